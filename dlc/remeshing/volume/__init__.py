"""Remeshing tetrahedra, through mmg."""
