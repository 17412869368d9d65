"""Genes whose edges carry the costs of the refined method; see kernels/common/recasting.hpp."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import _gpuquartet
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gpuquartet.trees.edit import changed

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees


class EdgeCosts(NamedTuple):
    use_supports: bool
    use_lengths: bool
    node_cost: float
    """What a path pays for each node that it meets."""
    length_costs: NDArray[np.float32]
    """What it pays for the length of the gene's mean edge: on internal edges, then above each individual."""
    negligible_length: float
    """As a share of that mean. An edge that is no longer loses its support."""
    set_aside: NDArray[np.uint32]
    """From ``marked_nodes``: the leaves whose quartets are to weigh next to nothing."""


def marked_nodes(genes: GeneTrees, nodes: ArrayLike) -> NDArray[np.uint32]:
    """A bit for each of the genes' nodes, end to end, which is set for these."""
    words = np.zeros(len(genes.nodes.taxon) // 32 + 1, np.uint32)
    word, bit = np.divmod(np.asarray(nodes, np.intp), 32)
    np.bitwise_or.at(words, word, np.uint32(1) << bit.astype(np.uint32))
    return words


def recast_on_host(genes: GeneTrees, costs: EdgeCosts, threads: int = 1) -> GeneTrees:
    support, length = np.empty_like(genes.nodes.support), np.empty_like(genes.nodes.length)
    _gpuquartet.core.recast_edges(genes, *costs, support, length, threads)
    return with_edges(genes, support, length)


def with_edges(genes: GeneTrees, support: NDArray[np.float32], length: NDArray[np.float32]) -> GeneTrees:
    nodes = genes.nodes._replace(support=support, length=length)
    return changed(genes, nodes=nodes, support_scale=(0.0, 1.0), has_lengths=True)
