from collections.abc import Sequence
from typing import Annotated

import numpy
from numpy.typing import NDArray


def simulate_genes(parent: Sequence[int], taxon: Sequence[int], length: Sequence[float], labels: Sequence[str], individuals: int, missing: float, sites: int, seeds: Annotated[NDArray[numpy.uint64], dict(shape=(None,), order='C', device='cpu', writable=False)], threads: int) -> str: ...
