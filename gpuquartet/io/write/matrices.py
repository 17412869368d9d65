"""Distance matrices in PHYLIP format, or as tables."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquartet.files import Destination, extension
from gpuquartet.io.write.tables import table_lines, text_column
from gpuquartet.messages import progress


def matrix_lines(names: Sequence[str], matrix: NDArray[np.float64], path: Destination) -> Iterator[str]:
    if extension(path) not in (".csv", ".tsv"):
        return phylip_lines(names, matrix)
    # No taxon can have the first column's empty heading, which R takes to mean row names.
    return table_lines({"": text_column(names), **dict(zip(names, matrix, strict=True))}, path)


def phylip_lines(names: Sequence[str], matrix: NDArray[np.float64]) -> Iterator[str]:
    """The relaxed form: a name has any length and ends at the first blank, so its own become underscores."""
    yield f"{len(names)}\n"
    row_format = " %.12g" * len(names)
    with progress("Writing", len(names), "row") as advance:
        for name, row in zip(names, matrix, strict=True):
            values = (row_format % tuple(row.tolist())).replace("nan", "NaN")
            yield re.sub(r"\s", "_", name).ljust(10) + values + "\n"
            advance(1)
