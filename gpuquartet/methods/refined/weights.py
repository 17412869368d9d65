"""Quartet weights under which lineages that join each other directly count most.

A gene that joins a lineage of one clade straight to a lineage of another says more about their kinship than
one that joins them through many other nodes. The weights do not depend on the tree that is scored, so the
default search applies unchanged. docs/methods/refined.md gives the formula.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.recasting import EdgeCosts, marked_nodes, recast_on_host

if TYPE_CHECKING:
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.trees.genes import GeneTrees

# These were chosen on tuning simulations.
NODE_COST = 0.4
LENGTH_COST = 0.15
"""With one cost for all lengths, the coalescent favours no resolution of a polytomy."""
INTERNAL_COST, TERMINAL_COST, TERMINAL_OFFSET = 0.1, 0.7, 1.2
"""Costs that trust the length of a short terminal edge most, as it has the least noise. They are slightly
biased, so they give way to ``LENGTH_COST`` as genes accumulate: halfway at ``MANY_GENES``."""
MANY_GENES = 1000
NEGLIGIBLE_LENGTH = 0.001
"""As a share of the gene's mean edge: above the least length that tree programs write, and below the real
edges of an old, rapid radiation."""


def weighting(genes: GeneTrees, automatic: Weighting) -> Weighting:
    """Lengths enter only as ratios within a gene, so even those that the default must ignore will do."""
    if not (genes.has_lengths and _has_internal_lengths(genes)):
        return automatic
    return "hybrid" if automatic in ("hybrid", "support") else "length"


def edge_costs(
    genes: GeneTrees, use_supports: bool, use_lengths: bool, set_aside: NDArray[np.intp] | None = None
) -> EdgeCosts:
    # Lengths on terminal edges alone must not make every internal edge look arbitrary.
    use_lengths = use_lengths and genes.has_lengths and _has_internal_lengths(genes)
    costs = _length_costs(genes) if use_lengths else np.full(len(genes.individuals) + 1, INTERNAL_COST)
    aside = marked_nodes(genes, [] if set_aside is None else set_aside)
    return EdgeCosts(use_supports, use_lengths, NODE_COST, costs.astype(np.float32), NEGLIGIBLE_LENGTH, aside)


def recast_genes(genes: GeneTrees, use_supports: bool, use_lengths: bool) -> GeneTrees:
    """The genes with supports and lengths under which ``hybrid`` quartet weights are this method's."""
    return recast_on_host(genes, edge_costs(genes, use_supports, use_lengths))


def _length_costs(genes: GeneTrees) -> NDArray[np.float64]:
    lengths, edges = np.zeros((2, len(genes.taxa) + 1))
    species_of, first = np.append(genes.species_of, len(genes.taxa)), 0
    for run, _ in genes.nodes.batches():
        size, species = np.diff(run.start), species_of[run.taxon]
        weight = np.repeat(genes.weight[first : first + len(size)], size)
        mean = np.repeat(np.add.reduceat(run.length, run.start[:-1], dtype=np.float64) / (size - 1), size)
        relative = np.divide(run.length, mean, out=np.ones_like(mean), where=mean > 0)
        lengths += np.bincount(species, weight * relative, len(lengths))
        edges += np.bincount(species, weight, len(edges))
        first += len(size)
    typical = np.divide(lengths, edges, out=np.ones_like(edges), where=edges > 0)
    trusting = np.append(INTERNAL_COST, TERMINAL_COST / (TERMINAL_OFFSET + typical[genes.species_of]))
    return LENGTH_COST + (trusting - LENGTH_COST) * MANY_GENES / (MANY_GENES + genes.weight.sum())


def _has_internal_lengths(genes: GeneTrees) -> bool:
    spans = map(genes.nodes.span, range(len(genes)))
    return any(genes.nodes.length[span][genes.nodes.taxon[span] < 0].any() for span in spans)
