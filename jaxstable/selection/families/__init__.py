"""The families of priors among which the predictive score chooses. Each is one file."""
