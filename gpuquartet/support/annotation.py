"""Quartet frequencies around each branch, and the posteriors, lengths and tests that follow from them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.queries import Queries, Reducer, Weighting
from gpuquartet.support.branches import LEFT, OTHER, RIGHT, SISTER, upper_groups

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.support.branches import Branches
    from gpuquartet.trees.species import SpeciesTree

Floats = NDArray[np.float64]
Counting = Weighting | Literal["pooled"]
"""How quartets become frequencies: with these weights, or unweighted and summed over genes before scaling."""

# A chi-squared test needs more than five expected genes per topology.
_FEWEST_GENES_TO_TEST = 15
# Frequencies that fall short of the number of genes by less than this do so by rounding alone.
_ROUNDING = 0.001


def annotate(
    kernels: Kernels, tree: SpeciesTree, branches: Branches, weights: Counting, rate: float
) -> dict[str, Floats]:
    """The numeric columns of the branch table; NaN for branches that meet a polytomy."""
    resolved = branches.resolved
    # With R first, the kernel's topologies are ASTRAL-III's: LR|SO, RS|LO, RO|LS.
    arcs = branches.groups[resolved][:, [RIGHT, LEFT, SISTER, OTHER], None]
    queries = Queries.of_species(kernels.species_of, tree.leaf_order, arcs)
    f, genes = frequencies(kernels, queries, weights)
    backend = kernels.backend
    pp = backend.to_host(backend.local_posterior(backend.from_host(f), rate)) if len(f) else f
    with np.errstate(invalid="ignore"):
        q = f / genes[:, None]
    values = {
        f"{name}{topology + 1}": column[:, topology]
        for name, column in (("q", q), ("f", f), ("pp", pp))
        for topology in range(3)
    }
    values |= {
        "en": genes,
        "polytomy_p": polytomy_test(f, genes),
        "map_length": coalescent_length(f, genes, rate),
        "ml_length": coalescent_length(f, genes, 0.0),
    }
    columns = {name: np.full(len(branches), np.nan) for name in values}
    for name, column in columns.items():
        column[resolved] = values[name]
    return columns


def frequencies(kernels: Kernels, queries: Queries, weights: Counting) -> tuple[Floats, Floats]:
    """Each query's three frequencies, in genes, and its effective number of genes."""
    if not len(queries):
        return np.zeros((0, 3)), np.zeros(0)
    if kernels.whole_families and weights == "none":
        # ASTRAL-Pro divides by the sizes of the species tree's groups, so a family may count many times.
        counts = kernels.backend.to_host(kernels.group_quartets(queries, weights, Reducer.SUM))
        f = counts / queries.ranges[..., 1].sum(axis=2).prod(axis=1, dtype=float)[:, None]
        return f, f.sum(axis=1)
    if weights == "pooled":
        return _pooled_frequencies(kernels, queries)
    reducer = Reducer.NORMALISED if weights == "none" else Reducer.SQUARED
    sums = kernels.report_quartets(queries, weights, reducer)
    # A kernel that finds a topology by subtraction may round to just below zero.
    f, last = np.maximum(sums[:, :3], 0), sums[:, 3]
    total = f.sum(axis=1)
    if weights == "none":
        return f, np.where(np.abs(total - last) > _ROUNDING, total, last)
    scale = np.divide(total, last, out=np.zeros(len(f)), where=last > 0)
    return f * scale[:, None], total * scale


def _pooled_frequencies(kernels: Kernels, queries: Queries) -> tuple[Floats, Floats]:
    if kernels.table is not None:
        # A table's counts are sums over genes already.
        return frequencies(kernels, queries, "none")
    counts, by_gene = (
        kernels.backend.to_host(kernels.group_quartets(queries, "none", reducer))
        for reducer in (Reducer.SUM, Reducer.NORMALISED)
    )
    counts = np.maximum(counts, 0)
    total = counts.sum(axis=1)
    genes = np.where(total > 0, by_gene[:, 3], 0)
    return counts * np.divide(genes, total, out=np.zeros(len(total)), where=total > 0)[:, None], genes


def coalescent_length(f: Floats, genes: Floats, rate: float) -> Floats:
    """The MAP length under a Yule prior; with rate 0 the ML length, which is infinite without dissent."""
    dissent = np.where(f[:, 1] + f[:, 2] > 0, np.maximum(genes - f[:, 0], 0), 0) + 2 * rate
    with np.errstate(divide="ignore", invalid="ignore"):
        length = -np.log(1.5 * dissent / (genes + 2 * rate))
    return np.where(length > 0, length, 0.0)


def polytomy_test(f: Floats, genes: Floats) -> Floats:
    """The p-value of equal frequencies (Sayyari and Mirarab 2018); NaN where genes are too few."""
    expected = np.where(genes > _FEWEST_GENES_TO_TEST, genes / 3, np.nan)
    return np.exp(-((f - expected[:, None]) ** 2).sum(axis=1) / expected / 2)


def terminal_lengths(kernels: Kernels, tree: SpeciesTree, weights: Counting, rate: float) -> Floats:
    """For each node, the coalescent length of a leaf whose species has several individuals; otherwise NaN."""
    lengths = np.full(len(tree), np.nan)
    species_of = kernels.species_of
    if len(species_of) == len(tree.leaf_order):
        return lengths
    upper = upper_groups(tree)
    sizes = np.where(tree.taxon >= 0, np.bincount(species_of)[tree.taxon], 0)
    leaves = np.flatnonzero((sizes > 1) & (upper[:, 0, 1] > 0))
    own = tree.spans[leaves, None]
    whole = Queries.of_species(
        species_of, tree.leaf_order, np.concatenate([own, own, upper[leaves]], axis=1)[:, :, None]
    )
    # One query per individual: itself, then the others of its species, who lie on both sides of it.
    owner = np.repeat(np.arange(len(leaves)), sizes[leaves])
    rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
    ranges = np.zeros((len(owner), 4, 2, 2), np.int32)
    ranges[:, :, :1] = whole.ranges[owner]
    start, count = whole.ranges[owner, 0, 0].T
    ranges[:, 0, 0] = np.stack([start + rank, np.ones_like(rank)], axis=1)
    ranges[:, 1, 0, 1] = rank
    ranges[:, 1, 1] = np.stack([(start + rank + 1) % len(species_of), count - rank - 1], axis=1)
    f, _ = frequencies(kernels, Queries(whole.order, ranges), weights)
    mean = np.zeros((len(leaves), 3))
    np.add.at(mean, owner, f / count[:, None])
    genes = mean.sum(axis=1)
    lengths[leaves] = np.where(genes > 0, coalescent_length(mean, genes, rate), np.nan)
    return lengths
