"""The weighted least-squares system behind every method, its back ends, and the loops that find a start."""
