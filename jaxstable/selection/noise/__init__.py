"""What the noise of a picture is like, or that of any readings that the evidence does not serve."""
