"""Closest points and point location, on triangles, tetrahedra and any simplices."""
