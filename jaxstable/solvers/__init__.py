"""MAP estimation: the start, jaxopt, optax and derivatives."""
