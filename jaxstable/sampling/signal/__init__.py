"""Gibbs sampling of a signal, with banded direct solves."""
