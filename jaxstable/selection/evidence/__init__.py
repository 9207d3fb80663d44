"""The choice of the prior and the noise by their evidence. docs/methods/evidence.md has the formulas."""
