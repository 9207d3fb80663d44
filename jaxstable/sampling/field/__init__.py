"""Gibbs sampling under any prior with terms, with products by the forward model only."""
