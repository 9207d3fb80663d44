"""Unknowns on meshes: from the users' calls to `selection`."""
