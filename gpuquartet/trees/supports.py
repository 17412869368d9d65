"""The scales on which gene trees give their supports."""

Scale = tuple[float, float]
"""The values that stand for no support and for full support."""

PERCENT, FRACTION, ABAYES = (0.0, 100.0), (0.0, 1.0), (0.333, 1.0)

LEAST_ABAYES = 0.3
"""Labels that all lie between this and 1 are taken for aBayes values."""
