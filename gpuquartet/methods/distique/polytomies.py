"""Consensus first: keep the splits of most genes, and solve each polytomy on the groups of taxa around it."""

from __future__ import annotations

from collections.abc import Callable
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.builders.consensus import majority_consensus
from gpuquartet.messages import progress
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.notes import Notes

Groups = NDArray[np.int32]
"""Each individual's group, or -1 if it is left out."""

# All polytomies together get a few seconds of one core.
_GENE_QUARTETS = 2e11
_GENES_OF_OVERHEAD = 500
# Before counting, every pair of individuals is tabulated, at the cost of about this many four-sets.
_FOUR_SETS_PER_PAIR = 40
# Groups of several individuals need a row for each four-set of groups, so they cannot be many.
_MOST_POOLED_GROUPS = 100


def resolve_consensus(
    kernels: Kernels, solve: Callable[[Groups], SpeciesTree], rng: np.random.Generator, notes: Notes
) -> SpeciesTree:
    """``solve`` gives a tree whose taxa are the groups."""
    genes = kernels.genes
    tree = majority_consensus(genes, kernels.weight, kernels.backend.threads)
    # Node v of the result's graph is the middle of the edge above v. Nodes with two edges vanish in the end.
    sides = {
        node: [*below, node][: len(below) + (node != tree.root)]
        for node, below in enumerate(tree.children)
        if below
    }
    polytomies = sum(len(around) > 3 for around in sides.values())
    notes.tell(
        f"Polytomies in the majority-rule consensus: {polytomies}; "
        f"the largest node has degree {max(map(len, sides.values()))}"
    )
    budget = _GENE_QUARTETS / (len(genes) + _GENES_OF_OVERHEAD) / max(1, polytomies)
    ranking = _best_covered_first(kernels, rng)
    taxon, edges = tree.taxon.tolist(), []
    with progress("resolving polytomies", polytomies, "node") as advance:
        for node, around in sides.items():
            if len(around) == 3:
                edges += [(side, len(taxon)) for side in around]
                taxon.append(-1)
                continue
            group_of = np.full(len(genes.taxa), len(around) - 1, np.int32)
            for group, child in enumerate(tree.children[node]):
                group_of[tree.clade(child)] = group
            local = solve(_representatives(group_of[genes.species_of], ranking, budget)).unrooted()
            names = [
                around[group] if group >= 0 else len(taxon) + i
                for i, group in enumerate(local.taxon.tolist())
            ]
            edges += [(names[below], names[above]) for below, above in enumerate(local.parent[:-1].tolist())]
            taxon += [-1] * len(local)
            advance(1)
    return SpeciesTree.from_edges(edges, taxon, len(taxon) - 1)


def _best_covered_first(kernels: Kernels, rng: np.random.Generator) -> NDArray[np.intp]:
    """The individuals, by the weight of the genes that hold them; ties in random order."""
    nodes = kernels.genes.nodes
    leaves = nodes.taxon >= 0
    coverage = np.bincount(
        nodes.taxon[leaves], kernels.weight[nodes.genes()[leaves]], len(kernels.species_of)
    )
    return np.lexsort((rng.random(len(coverage)), -coverage))


def _representatives(group_of: Groups, ranking: NDArray[np.intp], budget: float) -> Groups:
    """Leave individuals out of the larger groups until counting them fits the budget."""
    sizes = np.bincount(group_of)
    most = int(sizes.max()) if len(sizes) <= _MOST_POOLED_GROUPS else 1
    while most > 1 and _cost(np.minimum(sizes, most)) > budget:
        most = most * 3 // 4
    by_group = ranking[np.argsort(group_of[ranking], kind="stable")]
    place = np.arange(len(by_group)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    kept = group_of.copy()
    kept[by_group[place >= most]] = -1
    return kept


def _cost(sizes: NDArray[np.integer]) -> float:
    """The ways to take four individuals from different groups, and the pairs' worth in four-sets."""
    ending_here = sizes.astype(float)
    for _ in range(3):
        ending_here = sizes * (np.cumsum(ending_here) - ending_here)
    return float(ending_here.sum()) + _FOUR_SETS_PER_PAIR * comb(int(sizes.sum()), 2)
