"""Sparse systems, diffusion and eigenvectors, for every caller."""
