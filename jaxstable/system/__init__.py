"""The weighted least-squares system behind every method, and its back ends."""
