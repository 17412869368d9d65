import enum
from typing import Annotated

import gpuquartet.trees.genes
import numpy
from numpy.typing import NDArray


class Resolution(enum.IntEnum):
    MISSING = 0

    CONCORDANT = 1

    ALTERNATIVE2 = 2

    ALTERNATIVE3 = 3

    OTHER = 4

    UNRESOLVED = 5

def gene_resolutions(genes: gpuquartet.trees.genes.GeneTrees, leaf_order: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], groups: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], threads: int) -> NDArray[numpy.int8]: ...

def quartet_agreement(genes: gpuquartet.trees.genes.GeneTrees, weight: Annotated[NDArray[numpy.float64], dict(shape=(None,), order='C', device='cpu', writable=False)], leaf_order: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], children: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], ends: Annotated[NDArray[numpy.int64], dict(shape=(None,), order='C', device='cpu', writable=False)], crowded: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], threads: int) -> tuple[NDArray[numpy.float64], NDArray[numpy.float64]]: ...

def terminal_lengths(genes: gpuquartet.trees.genes.GeneTrees, weight: Annotated[NDArray[numpy.float64], dict(shape=(None,), order='C', device='cpu', writable=False)], threads: int) -> NDArray[numpy.float64]: ...

def quartet_lengths(genes: gpuquartet.trees.genes.GeneTrees, weight: Annotated[NDArray[numpy.float64], dict(shape=(None,), order='C', device='cpu', writable=False)], leaf_order: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], groups: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], wanted: Annotated[NDArray[numpy.bool_], dict(shape=(None, None), order='C', device='cpu', writable=False)], threads: int) -> NDArray[numpy.float64]: ...
