"""Riemann, Ricci and scalar curvature at vertices, in any dimension."""
