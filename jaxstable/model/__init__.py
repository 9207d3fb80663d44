"""Potentials, terms, priors, likelihoods and the posterior."""
