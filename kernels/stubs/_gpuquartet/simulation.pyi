from collections.abc import Sequence
from typing import Annotated

import numpy
from numpy.typing import NDArray


class Population:
    def __init__(self, taxon: int, length: float, rate: float, parent: int, donor: int, inherited: float) -> None: ...

class Contaminant:
    def __init__(self, source: int, victim: int, chance: float) -> None: ...

class CoalescentModel:
    def __init__(self, populations: Sequence[Population], contaminants: Sequence[Contaminant], labels: Sequence[str], individuals: int, missing: Sequence[float], sites: int) -> None: ...

def simulate_genes(model: CoalescentModel, seeds: Annotated[NDArray[numpy.uint64], dict(shape=(None,), order='C', device='cpu', writable=False)], threads: int) -> str: ...
