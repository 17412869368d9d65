"""The most accurate method: a quartet score in which lineages that join each other directly count most.

A gene that joins a lineage of one clade straight to a lineage of another says more about their kinship than
one that joins them through many other nodes. The weights depend on the genes alone, so the default search
applies unchanged. docs/methods/accuracy.md gives the formula and the argument for consistency.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.quartet import improve
from gpuquartet.trees.edit import changed

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.nodes import Nodes
    from gpuquartet.trees.species import SpeciesTree

# Chosen on tuning simulations, where accuracy changed little within a third of each value.
NODE_COST = 0.35
LENGTH_COST = 0.15
NEGLIGIBLE_LENGTH = 0.001
"""As a share of the gene's mean edge: above the least length that tree programs write, and below the real
edges of an old, rapid radiation."""

# Keeps the temporary arrays small enough for the cache.
_NODES_PER_BATCH = 1 << 16


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    genes = kernels.genes
    use_supports = options.weighting in ("hybrid", "support")
    use_lengths = options.weighting in ("hybrid", "length")
    start = starting_tree(kernels, options.weighting)
    recast = recast_genes(genes.reweighted(kernels.weight), use_supports, use_lengths)
    return improve(kernels.alike(recast), start, replace(options, weighting="hybrid"))


def weighting(genes: GeneTrees, automatic: Weighting) -> Weighting:
    """Lengths enter only as ratios within a gene, so even those that the default must ignore will do."""
    if not (genes.has_lengths and _has_internal_lengths(genes)):
        return automatic
    return "hybrid" if automatic in ("hybrid", "support") else "length"


def recast_genes(genes: GeneTrees, use_supports: bool, use_lengths: bool) -> GeneTrees:
    """The genes with supports and lengths under which ``hybrid`` quartet weights are this method's."""
    # Lengths on terminal edges alone must not make every internal edge look arbitrary.
    use_lengths = use_lengths and genes.has_lengths and _has_internal_lengths(genes)
    nodes = genes.nodes
    support, length = np.empty_like(nodes.support), np.empty_like(nodes.length)
    batch = max(1, _NODES_PER_BATCH * len(genes) // len(length))
    for first in range(0, len(genes), batch):
        run = nodes.run(first, first + batch)
        span = slice(nodes.start[first], nodes.start[first] + run.start[-1])
        support[span], length[span] = _recast_edges(run, use_supports, use_lengths)
    recast = nodes._replace(support=support, length=length)
    return changed(genes, nodes=recast, support_scale=(0.0, 1.0), has_lengths=True)


def _has_internal_lengths(genes: GeneTrees) -> bool:
    spans = map(genes.nodes.span, range(len(genes)))
    return any(genes.nodes.length[span][genes.nodes.taxon[span] < 0].any() for span in spans)


def _recast_edges(
    run: Nodes, use_supports: bool, use_lengths: bool
) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
    parent, length, size = run.parent, run.length, np.diff(run.start)
    is_edge, is_leaf = parent >= 0, run.taxon >= 0
    is_internal = is_edge & ~is_leaf
    flat_parent = parent + np.repeat(run.start[:-1], size)

    def children(counted: NDArray[np.bool_]) -> NDArray[np.intp]:
        return np.bincount(flat_parent[counted], minlength=len(parent))

    all_children = children(is_edge)
    confidence = run.support if use_supports else is_internal.astype(np.float32)
    relative = np.ones_like(length)
    if use_lengths:
        mean = np.repeat(np.add.reduceat(length, run.start[:-1], dtype=np.float64) / (size - 1), size)
        measured = mean > 0
        np.divide(length, mean, out=relative, where=measured, casting="same_kind")
        # FastTree gives no support to a group of identical sequences, though little is more certain.
        identical = is_internal & measured & (children(is_leaf & (length == 0)) == all_children)
        confidence = np.where(identical & (confidence == 0), 1, confidence)
        # An edge without substitutions is arbitrary, whatever its label says.
        confidence = confidence * (relative > NEGLIGIBLE_LENGTH)

    # A polytomy stands for the several nodes that a path would meet in a resolution of it.
    onward_edges = np.maximum(all_children + is_edge - 1, 2).astype(np.float32)
    nodes = 2 * np.log2(onward_edges) - 1
    # Consistency needs a cost that is linear in length, and alike for terminal and internal edges.
    cost = NODE_COST * (nodes + nodes[flat_parent]) / 2 + LENGTH_COST * relative
    return confidence, cost * is_edge
