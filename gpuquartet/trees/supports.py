"""The scales on which gene trees give their supports."""

Scale = tuple[float, float]
"""The values that stand for no support and for full support."""

PERCENT, FRACTION, ABAYES = (0.0, 100.0), (0.0, 1.0), (0.333, 1.0)

LEAST_ABAYES = 0.3
"""As kLeastAbayes in kernels/host/reading/forest_summary.hpp."""


def looks_like_abayes(lower: int, total: int, in_fields: bool = False) -> bool:
    """For labels up to 1, of which ``lower`` are below LEAST_ABAYES. A few strays do not count.

    More are allowed ``in_fields``, since the labels /0.9 and 80/0.9 are how IQ-TREE writes aBayes values.
    """
    return lower <= total // (10 if in_fields else 200)
