"""Pointwise curvature."""
