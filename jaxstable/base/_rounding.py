"""Rounding what is chosen from the data, so that the floats' own errors do not reach the result."""


def seven_digits(value: float) -> float:
    """So that a value survives the trip to the data's units and back, bit for bit."""
    return float(f"{value:.7g}")


def three_digits(value: float) -> float:
    return float(f"{value:.3g}")
