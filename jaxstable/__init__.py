"""Bayesian inversion with alpha-stable priors, on JAX."""

from .distributions import spherical_stable, stable

__all__ = ["spherical_stable", "stable"]
