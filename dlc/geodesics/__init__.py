"""Distance, shortest and straightest paths, and the logarithmic map."""
