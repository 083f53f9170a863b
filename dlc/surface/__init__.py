"""What a triangle mesh says of the surface that it stands for."""
