"""Majority-rule and greedy consensus trees.

A gene shows a split of species if one of its edges puts all individuals of each species on that species'
side. A gene that lacks species does not say where they go, so it cannot propose a split, only vote on one.
When there are such genes, the proposals are the edges of the complete genes' greedy consensus and of the
tree of mean internode distances. Each gets the share of the votes of the genes that are decisive for it:
those that hold species from at least two branches at both of its ends.
"""

from __future__ import annotations

from collections.abc import Sequence

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.species import SpeciesTree

# Sums of fractional weights are rounded, and exactly half must not pass for a majority.
_MAJORITY = 0.5 + 1e-12


def majority_consensus(
    genes: GeneTrees, weight: NDArray[np.float64] | None = None, threads: int | None = None
) -> SpeciesTree:
    """The unrooted tree of the splits in more than half of the genes; ``weight`` replaces theirs."""
    return _consensus(genes, weight, threads, _MAJORITY)


def greedy_consensus(
    genes: GeneTrees, weight: NDArray[np.float64] | None = None, threads: int | None = None
) -> SpeciesTree:
    """The unrooted tree that takes each split that still fits, from the most frequent; ties by first gene."""
    return _consensus(genes, weight, threads, 0.0)


def greedy_consensus_of_trees(trees: Sequence[SpeciesTree]) -> SpeciesTree:
    """The greedy consensus of species trees, on the taxa that any of them has."""
    taxa = np.unique(np.concatenate([tree.leaf_order for tree in trees]))
    usable = [tree for tree in trees if len(tree.leaf_order) >= 4]
    consensus = greedy_consensus(as_genes(usable, taxa)) if usable else _star(len(taxa))
    return consensus.relabelled(taxa)


def _consensus(
    genes: GeneTrees, weight: NDArray[np.float64] | None, threads: int | None, threshold: float
) -> SpeciesTree:
    if len(genes.taxa) < 4:
        return _star(len(genes.taxa))
    weight = np.ascontiguousarray(genes.weight if weight is None else weight, np.float64)
    places, totals, incomplete = _gpuquartet.builders.tally_splits(genes, weight)
    if not incomplete:
        return _assemble(genes, places, totals, threshold * weight.sum())
    proposals = [_internode_tree(genes, weight, threads), _assemble(genes, places, totals, 0.0)]
    proposed = as_genes(proposals, np.arange(len(genes.taxa)))
    shares = np.zeros(proposed.parent.shape)
    for row, size in enumerate(proposed.size):
        showing, decisive = _gpuquartet.builders.split_concordance(
            genes, weight, proposed.parent[row, :size], proposed.taxon[row, :size]
        )
        np.divide(showing, decisive, out=shares[row, :size], where=decisive > 0)
    return _assemble(proposed, np.arange(shares.size), shares.ravel(), threshold)


def _assemble(
    source: GeneTrees, places: NDArray[np.int64], votes: NDArray[np.float64], threshold: float
) -> SpeciesTree:
    """Take the splits with more votes than the threshold. Places index the source's flattened tensors."""
    passed = votes > threshold
    parent = _gpuquartet.builders.assemble_splits(
        source, places[passed][np.argsort(-votes[passed], kind="stable")]
    )
    species = len(source.taxa)
    edges = [(node, above) for node, above in enumerate(parent.tolist()) if above >= 0]
    return SpeciesTree.from_edges(edges, [*range(species), *[-1] * (len(parent) - species)], species)


def _internode_tree(genes: GeneTrees, weight: NDArray[np.float64], threads: int | None) -> SpeciesTree:
    from gpuquartet.backends.cpu import CpuBackend
    from gpuquartet.builders.distance import MOST_TAXA_FOR_MATRIX, build, mean_distances

    backend = CpuBackend(threads)
    if len(genes.taxa) <= MOST_TAXA_FOR_MATRIX:
        distances = mean_distances(*backend.load(genes).reweighted(weight).path_sums("count"))
        return build(distances, "bme", backend.threads)
    from gpuquartet.builders.regions import RegionBuilder

    paths = _gpuquartet.builders.LeafPaths.of(genes, weight, False, backend.threads)
    return RegionBuilder(weight, backend.isa, backend.threads).tree(paths)


def _star(species: int) -> SpeciesTree:
    return SpeciesTree.from_edges(
        [(leaf, species) for leaf in range(species)], [*range(species), -1], species
    )


def as_genes(trees: Sequence[SpeciesTree], taxa: NDArray[np.integer]) -> GeneTrees:
    """Species trees as genes, whose taxa are the positions in the sorted array ``taxa``."""
    trees = [tree.unrooted() for tree in trees]
    size = np.array([len(tree) for tree in trees], np.int32)
    parent, taxon = np.full((2, len(trees), size.max()), -1, np.int32)
    for row, tree in enumerate(trees):
        parent[row, : len(tree)] = tree.parent
        taxon[row, : len(tree)] = np.where(tree.taxon >= 0, np.searchsorted(taxa, tree.taxon), -1)
    names = tuple(f"{index:010}" for index in taxa)
    zeros = np.zeros(parent.shape, np.float32)
    return GeneTrees(
        parent=parent,
        taxon=taxon,
        support=zeros,
        length=zeros,
        size=size,
        weight=np.ones(len(trees)),
        root_edge=np.full(len(trees), -1, np.int32),
        names=tuple(map(str, range(len(trees)))),
        taxa=names,
        individuals=names,
        species_of=np.arange(len(taxa), dtype=np.int32),
    )
