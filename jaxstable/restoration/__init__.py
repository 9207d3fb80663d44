"""Restoration with nothing to tune: `reconstruct`, and `deconvolve` around its core."""
