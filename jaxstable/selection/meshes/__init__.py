"""The choice of a prior on a mesh, by its evidence at the mode: docs/methods/meshes.md. All is NumPy."""
