"""The choice of a prior by how well it predicts withheld readings: docs/methods/settings.md."""
