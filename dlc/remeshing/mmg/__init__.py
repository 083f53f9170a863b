"""Remeshing through mmg: tetrahedra, and any mesh under a metric."""
