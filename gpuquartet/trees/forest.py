"""The compiled forest: trees of any size that can be edited in place, then padded into gene tensors."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import _gpuquartet
import numpy as np
from _gpuquartet.reading import SUMMARY_BYTES, Forest, summary_fields
from numpy.typing import NDArray

from gpuquartet.memory import require_memory
from gpuquartet.trees.validation import frozen

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees

_NAMES, _FORMATS, _OFFSETS = zip(*summary_fields(), strict=True)
_SUMMARY = np.dtype({"names": _NAMES, "formats": _FORMATS, "offsets": _OFFSETS, "itemsize": SUMMARY_BYTES})
_MOST_THREADS = 16


def forest_threads(threads: int | None = None) -> int:
    """Memory bandwidth bounds this work long before a large machine runs out of processors."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(threads or usable, _MOST_THREADS))


def from_genes(genes: GeneTrees, threads: int | None = None) -> Forest:
    return _gpuquartet.reading.from_genes(genes, forest_threads(threads))


def summarise(forest: Forest) -> NDArray[np.void]:
    """One record per tree."""
    return np.frombuffer(forest.summaries(), _SUMMARY)


def pad(forest: Forest, summary: NDArray[np.void]) -> dict[str, NDArray[Any]]:
    """The four node tensors, by their names in GeneTrees."""
    shape = len(summary), int(summary["size"].max())
    require_memory(
        16 * shape[0] * shape[1],
        f"holding {shape[0]:,} trees, each padded to the {shape[1]:,} nodes of the largest,",
        "leave out the largest trees, or use fewer genes",
    )
    dtypes = {"parent": np.int32, "taxon": np.int32, "support": np.float32, "length": np.float32}
    return {
        name: np.frombuffer(buffer, dtype).reshape(shape)
        for (name, dtype), buffer in zip(dtypes.items(), forest.padded(shape[1]), strict=True)
    }


def gene_arrays(forest: Forest, summary: NDArray[np.void]) -> dict[str, NDArray[Any]]:
    """The fields of GeneTrees that a forest holds, once its labels are individuals."""
    per_gene = {name: frozen(summary[name].copy()) for name in ("size", "weight", "root_edge")}
    return pad(forest, summary) | per_gene
