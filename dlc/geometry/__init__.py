"""Metrics on a complex, and the frames, normals and volumes that they give."""
