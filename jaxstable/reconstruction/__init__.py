"""Reconstruction with nothing to tune: the noise, the choice of settings, and `deconvolve` on top."""
