"""Remeshing triangles, by local operations that keep a tolerance."""
