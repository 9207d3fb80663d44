"""`deconvolve`: its solver, and its choice of settings from the data."""
