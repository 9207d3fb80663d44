"""Likelihoods, the posterior and its estimates."""
