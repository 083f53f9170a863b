"""Making a better mesh: adaptive refinement and remeshing."""
