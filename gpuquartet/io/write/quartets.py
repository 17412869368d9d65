"""Quartet counts as text, a part at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import comb
from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.count_requests import CountRequest
from gpuquartet.messages import progress
from gpuquartet.trees.names import quote

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels

FORMATS = {"wqrts": "wQFM", "qmc": "weighted QMC", "cf": "SNaQ"}
"""Each format, and the paper of the program that it was made for."""

_MARKS = {"wqrts": ("((", ",", "),(", ",", ")); "), "qmc": ("", ",", "|", ",", ":")}
_ROWS_COUNTED, _ROWS_WRITTEN = 1 << 21, 1 << 13
_ROWS_SAMPLED = 2000


def table_text(kernels: Kernels, format: str) -> Iterator[bytes]:
    """Four-sets in lexicographic order. What no gene shows is left out."""
    names = _written_names(kernels.taxa, format)
    if format == "cf":
        yield b"t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\n"
    request = CountRequest.of(kernels.species_of)
    with progress("writing quartets", request.rows, "four-set") as advance:
        for part in request.split(_ROWS_COUNTED):
            counts = np.ascontiguousarray(kernels.backend.to_host(kernels.quartet_counts(part)))
            four_sets = part.four_sets()
            for start in range(0, len(counts), _ROWS_WRITTEN):
                rows = slice(start, start + _ROWS_WRITTEN)
                yield _lines(four_sets[rows], counts[rows], names, format)
            advance(len(counts))


def estimated_bytes(kernels: Kernels, format: str) -> float:
    """The size of the table, from a sample of its four-sets."""
    rng, taxa = np.random.default_rng(0), len(kernels.taxa)
    chosen = np.sort([rng.choice(taxa, 4, replace=False) for _ in range(_ROWS_SAMPLED)]).astype(np.int32)
    request = CountRequest.of(kernels.species_of, chosen=chosen)
    counts = np.ascontiguousarray(kernels.backend.to_host(kernels.quartet_counts(request)))
    return (
        len(_lines(chosen, counts, _written_names(kernels.taxa, format), format))
        / len(chosen)
        * comb(taxa, 4)
    )


def _lines(four_sets: NDArray[np.int32], counts: NDArray[np.float64], names: list[str], format: str) -> bytes:
    if format == "cf":
        return _gpuquartet.reading.concordance_lines(four_sets, counts, names)
    return _gpuquartet.reading.quartet_lines(four_sets, counts, names, _MARKS[format])


def _written_names(taxa: Sequence[str], format: str) -> list[str]:
    if format == "cf":
        plain = [not (set(name) & set(',"\r\n') or name.startswith(("#", "["))) for name in taxa]
        return [
            name if ok else '"' + name.replace('"', '""') + '"' for name, ok in zip(taxa, plain, strict=True)
        ]
    return [
        f"'{name}'" if format == "qmc" and "|" in name and quote(name) == name else quote(name)
        for name in taxa
    ]
