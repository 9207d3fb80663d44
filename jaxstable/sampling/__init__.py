"""Draws from a posterior: the samplers, their chains and their diagnostics."""
