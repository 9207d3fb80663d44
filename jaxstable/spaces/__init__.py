"""What an unknown is: a grid and the differences on it, or a mesh."""
