"""Gibbs sampling of a picture or a volume, with products by the forward model only."""
