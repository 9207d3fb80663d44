"""Stable laws, their spline tables and the quadrature that builds them."""
