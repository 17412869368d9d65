"""The compiled forest: trees of any size that can be edited in place, then become the arrays of genes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import _gpuquartet
import numpy as np
from _gpuquartet.reading import SUMMARY_BYTES, Forest, summary_fields
from numpy.typing import NDArray

from gpuquartet.threads import default_threads
from gpuquartet.trees.nodes import Nodes, frozen, starts_of

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees

_NAMES, _FORMATS, _OFFSETS = zip(*summary_fields(), strict=True)
_SUMMARY = np.dtype({"names": _NAMES, "formats": _FORMATS, "offsets": _OFFSETS, "itemsize": SUMMARY_BYTES})
_MOST_THREADS = 16


def forest_threads(threads: int | None = None) -> int:
    """Memory bandwidth bounds this work long before a large machine runs out of processors."""
    return max(1, min(threads or default_threads(), _MOST_THREADS))


def from_genes(genes: GeneTrees, threads: int | None = None) -> Forest:
    return _gpuquartet.reading.from_genes(genes, forest_threads(threads))


def summarise(forest: Forest) -> NDArray[np.void]:
    """One record per tree."""
    return np.frombuffer(forest.summaries(), _SUMMARY)


def take_nodes(forest: Forest, summary: NDArray[np.void]) -> Nodes:
    """Move the nodes out of the forest, which is left without any."""
    size = summary["size"]
    dtypes = np.int32, np.int32, np.float32, np.float32
    arrays: list[Any] = [np.frombuffer(*pair) for pair in zip(forest.take_nodes(), dtypes, strict=True)]
    return Nodes._make([starts_of(size), *arrays, int(size.max())])


def gene_arrays(forest: Forest, summary: NDArray[np.void]) -> dict[str, Any]:
    """The fields of GeneTrees that a forest holds, once its labels are individuals."""
    per_gene = {name: frozen(summary[name].copy()) for name in ("size", "weight", "root_edge")}
    return {"nodes": take_nodes(forest, summary), **per_gene}
