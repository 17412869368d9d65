"""The most accurate method: a quartet score in which lineages that join each other directly count most.

A gene that joins a lineage of one clade straight to a lineage of another says more about their kinship than
one that joins them through many other nodes. The weights depend on the genes alone, so the default search
applies unchanged. docs/methods/accuracy.md gives the formula and the argument for consistency.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from gpuquartet.backends.recasting import EdgeCosts, recast_on_host
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.quartet import improve

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.methods.options import MethodOptions
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.species import SpeciesTree

# Chosen on tuning simulations, where accuracy changed little within a third of each value.
NODE_COST = 0.35
LENGTH_COST = 0.15
NEGLIGIBLE_LENGTH = 0.001
"""As a share of the gene's mean edge: above the least length that tree programs write, and below the real
edges of an old, rapid radiation."""


def run(kernels: Kernels, options: MethodOptions) -> SpeciesTree:
    genes = kernels.genes
    use_supports = options.weighting in ("hybrid", "support")
    use_lengths = options.weighting in ("hybrid", "length")
    start = starting_tree(kernels, options.weighting)
    recast = kernels.recast(edge_costs(genes, use_supports, use_lengths))
    return improve(recast, start, replace(options, weighting="hybrid"))


def weighting(genes: GeneTrees, automatic: Weighting) -> Weighting:
    """Lengths enter only as ratios within a gene, so even those that the default must ignore will do."""
    if not (genes.has_lengths and _has_internal_lengths(genes)):
        return automatic
    return "hybrid" if automatic in ("hybrid", "support") else "length"


def edge_costs(genes: GeneTrees, use_supports: bool, use_lengths: bool) -> EdgeCosts:
    # Lengths on terminal edges alone must not make every internal edge look arbitrary.
    use_lengths = use_lengths and genes.has_lengths and _has_internal_lengths(genes)
    return EdgeCosts(use_supports, use_lengths, NODE_COST, LENGTH_COST, NEGLIGIBLE_LENGTH)


def recast_genes(genes: GeneTrees, use_supports: bool, use_lengths: bool) -> GeneTrees:
    """The genes with supports and lengths under which ``hybrid`` quartet weights are this method's."""
    return recast_on_host(genes, edge_costs(genes, use_supports, use_lengths))


def _has_internal_lengths(genes: GeneTrees) -> bool:
    spans = map(genes.nodes.span, range(len(genes)))
    return any(genes.nodes.length[span][genes.nodes.taxon[span] < 0].any() for span in spans)
