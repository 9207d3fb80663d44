"""The univariate law with any skew: its density, distribution function, quantiles and fits."""
