"""Whole gene families: their roots, their duplications, and the trees that kernels take in their place."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.edit import changed
from gpuquartet.trees.forest import forest_threads
from gpuquartet.trees.genes import GeneTrees, unchecked_genes
from gpuquartet.trees.nodes import Nodes, frozen, starts_of

if TYPE_CHECKING:
    from gpuquartet.trees.species import SpeciesTree

# Small enough to matter only for pairs of species that share no piece.
_SPANNING_WEIGHT = 1e-3


class Rooting(NamedTuple):
    edge: NDArray[np.int32]
    """For each family, the node below its root; -1 if it has two leaves."""
    cost: NDArray[np.int64]
    """The duplications and losses that this root implies."""


class Pieces(NamedTuple):
    """Single-copy trees made of the families."""

    trees: GeneTrees
    family: NDArray[np.int64]
    share: NDArray[np.float64]
    """Of the family's weight."""


def find_roots(families: GeneTrees, threads: int | None = None) -> Rooting:
    """The roots as written if they are to be kept, and otherwise the first of those that cost least."""
    given = families.root_edge if families.keep_roots else np.full(len(families), -1, np.int32)
    return Rooting(*_gpuquartet.families.find_roots(families, given, forest_threads(threads)))


def compiled(families: GeneTrees, rooting: Rooting, threads: int | None = None) -> GeneTrees:
    """One tree per family, on which ``group_quartets`` counts each of ASTRAL-Pro's classes once.

    No other kernel may take them: they repeat species, and their internal nodes have tags in ``taxon``, as
    kernels/host/families/classes.hpp explains.
    """
    arrays = _gpuquartet.families.compile_all(families, rooting.edge, forest_threads(threads))
    return _on_species(families, arrays, families.weight)


def pieces(families: GeneTrees, rooting: Rooting, threads: int | None = None) -> Pieces:
    """DISCO's pieces and, at a tiny weight, trees that hold the species which DISCO would part or lose."""
    arrays, family, spanning = _gpuquartet.families.single_copy_trees(
        families, rooting.edge, forest_threads(threads)
    )
    share = np.where(spanning, _SPANNING_WEIGHT, 1.0)
    return Pieces(_on_species(families, arrays, families.weight[family] * share), family, share)


def _on_species(families: GeneTrees, arrays: tuple[Any, ...], weight: NDArray[np.float64]) -> GeneTrees:
    size, parent, taxon, support, length = map(frozen, arrays)
    return unchecked_genes(
        nodes=Nodes(starts_of(size), parent, taxon, support, length, int(size.max())),
        size=size,
        weight=frozen(weight),
        root_edge=frozen(np.full(len(size), -1, np.int32)),
        names=("",) * len(size),
        taxa=families.taxa,
        individuals=families.taxa,
        species_of=frozen(np.arange(len(families.taxa), dtype=np.int32)),
        support_scale=families.support_scale,
        has_lengths=families.has_lengths,
    )


def tagged_lines(families: GeneTrees, rooting: Rooting, as_labels: bool = False) -> Iterator[str]:
    """A line of Newick per family, rooted, whose duplications have the NHX comment ``D=Y``.

    With ``as_labels``, they are labelled ``D`` as by ASTRAL-Pro, and supports are left out.
    """
    from gpuquartet.trees.export import gene_lines

    def duplications(tree: SpeciesTree) -> list[int]:
        below = [0 if leaf < 0 else 1 << species_of[leaf] for leaf in tree.taxon.tolist()]
        found = set()
        for node, parent in enumerate(tree.parent[:-1].tolist()):
            if below[parent] & below[node]:
                found.add(parent)
            below[parent] |= below[node]
        return sorted(found)

    def tag(tree: SpeciesTree, suffixes: list[str]) -> None:
        for node in duplications(tree):
            suffixes[node] = "D" + suffixes[node] if as_labels else suffixes[node] + "[&&NHX:D=Y]"

    species_of = families.species_of.tolist()
    scale = None if as_labels else families.support_scale
    return gene_lines(changed(families, root_edge=rooting.edge, support_scale=scale), tag)
