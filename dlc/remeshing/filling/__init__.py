"""Filling a surface with tetrahedra."""
