"""Remeshing: better cells within a distance of the input."""
