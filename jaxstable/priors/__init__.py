"""Priors on arrays."""
