import enum
from typing import Annotated

import gpuquartet.trees.genes
import numpy
from numpy.typing import NDArray


class Reducer(enum.IntEnum):
    SUM = 0

    PER_GENE = 1

    NORMALISED = 2

    SQUARED = 3

    EXACT = 4

    FIRST = 5

    @property
    def columns(self) -> int: ...

class CountReducer(enum.IntEnum):
    COUNTS = 0

    SMOOTHED = 1

    LOG_SUM = 2

    LOG_MAX = 3

    LOG_UNSEEN = 4

    DOMINANT = 5

    WEIGHTED = 6

    @property
    def gives_rows(self) -> bool: ...

LIMB_BITS: int = 22

TIE_TOLERANCE: float = 1e-12

class Schedule:
    def __init__(self, genes: gpuquartet.trees.genes.GeneTrees, use_support: bool, use_length: bool, threads: int) -> None: ...

def recast_edges(genes: gpuquartet.trees.genes.GeneTrees, use_supports: bool, use_lengths: bool, node_cost: float, length_costs: Annotated[NDArray[numpy.float32], dict(shape=(None,), order='C', device='cpu', writable=False)], negligible_length: float, set_aside: Annotated[NDArray[numpy.uint32], dict(shape=(None,), order='C', device='cpu', writable=False)], supports: Annotated[NDArray[numpy.float32], dict(shape=(None,), order='C', device='cpu')], lengths: Annotated[NDArray[numpy.float32], dict(shape=(None,), order='C', device='cpu')], threads: int) -> None: ...

def plan_batches(ranges: Annotated[NDArray[numpy.int32], dict(shape=(None, None, None, None), order='C', device='cpu', writable=False)], positions: int) -> tuple[NDArray[numpy.int32], NDArray[numpy.int32], NDArray[numpy.uint32], NDArray[numpy.int32], NDArray[numpy.float64]]: ...
