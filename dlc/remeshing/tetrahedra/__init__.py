"""Improving the tetrahedra of one solid by local changes, with its boundary held in place."""
