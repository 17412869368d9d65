from collections.abc import Sequence
import enum
from typing import Annotated

import gpuquartet.trees.genes
import numpy
from numpy.typing import NDArray


class Feature(enum.IntFlag):
    LENGTHS = 1

    ODD_LENGTHS = 2

    DECIMALS = 4

    FIELDS = 8

    PROBABILITIES = 16

    PERCENTAGES = 32

    PLAIN_SUPPORTS = 64

class Forest:
    def summaries(self) -> bytes: ...

    def written_names(self) -> dict[int, bytes]: ...

    def keep(self, wanted: Annotated[NDArray[numpy.bool_], dict(shape=(None,), order='C', device='cpu', writable=False)]) -> None: ...

    def census(self, group_of: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], groups: int) -> tuple[NDArray[numpy.int32], int, int]: ...

    def presence(self, group_of: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], groups: int) -> NDArray[numpy.uint64]: ...

    def rescale(self, low_high_missing: Annotated[NDArray[numpy.float64], dict(shape=(None, None), order='C', device='cpu', writable=False)]) -> None: ...

    def relabel(self, new_label: Annotated[NDArray[numpy.int32], dict(shape=(None,), order='C', device='cpu', writable=False)], labels: int) -> None: ...

    def collapse(self, threshold: float) -> None: ...

    def split_families(self, keep_roots: bool) -> NDArray[numpy.int64]: ...

    def take_nodes(self) -> tuple[bytes, bytes, bytes, bytes]: ...

def summary_fields() -> list[tuple[str, str, int]]: ...

SUMMARY_BYTES: int = 64

def read_file(descriptor: int, size: int, threads: int) -> bytes | None: ...

def scan(sources: Sequence[bytes], as_written: bool, support_field: int, support_key: str, most_labels: int, chunk_bytes: int, threads: int) -> tuple[Forest, list[bytes], NDArray[numpy.int64], NDArray[numpy.int64], tuple[int, int, bytes, int] | None]: ...

def from_genes(genes: gpuquartet.trees.genes.GeneTrees, threads: int) -> Forest: ...

def first_fault(genes: gpuquartet.trees.genes.GeneTrees) -> tuple[int, str] | None: ...

def scan_quartets(data: bytes) -> tuple[list[bytes], NDArray[numpy.int32], NDArray[numpy.float64], NDArray[numpy.int64], int]: ...

def quartet_lines(four_sets: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], counts: Annotated[NDArray[numpy.float64], dict(shape=(None, None), order='C', device='cpu', writable=False)], names: Sequence[str], marks: Sequence[str]) -> bytes: ...

def concordance_lines(four_sets: Annotated[NDArray[numpy.int32], dict(shape=(None, None), order='C', device='cpu', writable=False)], counts: Annotated[NDArray[numpy.float64], dict(shape=(None, None), order='C', device='cpu', writable=False)], names: Sequence[str]) -> bytes: ...
