"""The choice of the prior and the noise: by their evidence, or by how well they predict readings."""
