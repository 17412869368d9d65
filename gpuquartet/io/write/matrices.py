"""Distance matrices in PHYLIP format."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquartet.messages import progress


def phylip_lines(names: Sequence[str], matrix: NDArray[np.float64]) -> Iterator[str]:
    """The relaxed form: a name has any length and ends at the first blank, so its own become underscores."""
    yield f"{len(names)}\n"
    row_format = " %.12g" * len(names)
    with progress("Writing", len(names), "row") as advance:
        for name, row in zip(names, matrix, strict=True):
            values = (row_format % tuple(row.tolist())).replace("nan", "NaN")
            yield re.sub(r"\s", "_", name).ljust(10) + values + "\n"
            advance(1)
