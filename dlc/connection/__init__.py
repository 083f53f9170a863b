"""The Levi-Civita connection, its holonomy and its curvature."""
