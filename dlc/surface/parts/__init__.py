"""CAD exports, whose vertices are exact enough to prove what each face is."""
