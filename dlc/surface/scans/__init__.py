"""Surfaces whose vertices are not exact: scans, and the isosurfaces of masks."""
