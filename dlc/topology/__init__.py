"""Simplicial complexes and their duals: everything that needs no lengths."""
