"""How two species trees differ, in splits and in quartets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.placement import kernels_for
from gpuquartet.errors import InputError
from gpuquartet.io.read.species_trees import read_tree
from gpuquartet.io.write.tables import warn_of_long_text
from gpuquartet.memory import require_memory
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.support.branches import Branches
from gpuquartet.support.replicates import shared_splits
from gpuquartet.support.score import quartets_in_common
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.names import name_key

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.trees.species import SpeciesTree


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """How two unrooted trees differ on the taxa that they share, as ``compare`` returns it.

    Attributes
    ----------
    taxa
        The shared taxa, sorted, and spelt as in the first tree.

    Examples
    --------
    >>> gq.compare("((A,B),C,(D,E));", "((A,C),B,(D,E));")
    <Comparison: 5 taxa, RF distance 2>
    """

    taxa: tuple[str, ...]
    _trees: tuple[SpeciesTree, SpeciesTree]

    def __repr__(self) -> str:
        return f"<Comparison: {len(self.taxa)} taxa, RF distance {self.rf}>"

    @property
    def rf(self) -> int:
        """The Robinson-Foulds distance: the number of splits in ``only_first`` and ``only_second``."""
        return sum(map(len, self._unshared))

    @cached_property
    def only_first(self) -> list[tuple[str, ...]]:
        """The splits that the first tree has and the second lacks, each as the names on its smaller side."""
        return self._sides(0)

    @cached_property
    def only_second(self) -> list[tuple[str, ...]]:
        """Those that only the second tree has."""
        return self._sides(1)

    @cached_property
    def quartet_distance(self) -> int:
        """The number of sets of four taxa on which the trees differ, counted exactly when first asked for.

        A set that one tree resolves and the other leaves in a polytomy counts; one that both leave
        unresolved does not.
        """
        first, second = self._trees
        in_first = _as_gene(first, self.taxa)
        alike = quartets_in_common(in_first, second)
        if max(len(first), len(second)) == 2 * len(self.taxa) - 2:
            # One tree resolves every set.
            return math.comb(len(self.taxa), 4) - alike
        resolved = quartets_in_common(in_first, first) + quartets_in_common(
            _as_gene(second, self.taxa), second
        )
        # A set that both resolve, but differently, is counted for each.
        return resolved - 2 * alike - quartets_in_common(in_first, second, alike=False)

    @cached_property
    def _unshared(self) -> list[NDArray[np.intp]]:
        """For each tree, the nodes below the branches that the other lacks."""
        nodes = []
        for tree, other in (self._trees, self._trees[::-1]):
            branches = Branches.of(tree)
            nodes.append(branches.nodes[~shared_splits(tree, branches, other)])
        return nodes

    def _sides(self, which: int) -> list[tuple[str, ...]]:
        """The smaller side of each split, or of equal sides that with the first taxon; the smallest first."""
        tree, names = self._trees[which], np.array(self.taxa, object)
        start, count = tree.spans[self._unshared[which]].T
        first_place = tree.leaf_order.argmin()
        holds_first = (start <= first_place) & (first_place < start + count)
        smaller = 2 * count < len(names) + holds_first
        start, count = np.where(smaller, [start, count], [start + count, len(names) - count])
        what, instead = "the list of splits that differ", "the distances need no such list"
        require_memory(8 * int(count.sum()), what, instead)
        warn_of_long_text(count.sum() * len(",".join(names)) / len(names), what, instead, Notes())
        circle = np.tile(tree.leaf_order, 2)
        sides = (tuple(names[np.sort(circle[a : a + b])]) for a, b in zip(start, count, strict=True))
        return sorted(sides, key=lambda side: (len(side), side))


def compare(a: Any, b: Any) -> Comparison:
    """Compare the unrooted topologies of two trees.

    Parameters
    ----------
    a, b
        Each a ``Result``, a ``SpeciesTree``, a path, Newick or NEXUS text, or another library's tree. They
        may have polytomies. Taxa that only one has are left out, with a warning.

    Returns
    -------
    Comparison
        With ``rf``, ``only_first``, ``only_second``, ``quartet_distance`` and ``taxa``.

    Raises
    ------
    InputError
        If a tree cannot be read, or the two share fewer than four taxa.

    Examples
    --------
    >>> difference = gq.compare("((A,B),C,(D,E));", "((A,C),B,(D,E));")
    >>> difference.rf, difference.quartet_distance
    (2, 2)
    >>> difference.only_first, difference.only_second
    ([('A', 'B')], [('A', 'C')])
    """
    given = read_tree(a)[0], read_tree(b)[0]
    in_second = set(map(name_key, given[1].taxa))
    taxa = tuple(sorted(name for name in given[0].taxa if name_key(name) in in_second))
    if len(taxa) < 4:
        raise InputError(
            f"the trees share only {counted(len(taxa), 'taxon', 'taxa')}, fewer than four: the first has "
            f"names such as {given[0].taxa[0]}, and the second such as {given[1].taxa[0]}"
        )
    notes = Notes()
    first, second = _on_taxa(given[0], taxa, "first", notes), _on_taxa(given[1], taxa, "second", notes)
    return Comparison(taxa, (first, second))


def _on_taxa(tree: SpeciesTree, taxa: tuple[str, ...], which: str, notes: Notes) -> SpeciesTree:
    index = {name_key(name): taxon for taxon, name in enumerate(taxa)}
    if extra := [name for name in tree.taxa if name_key(name) not in index]:
        notes.warn(
            f"left out {counted(len(extra), 'taxon', 'taxa')} found only in the {which} tree: "
            f"{examples(extra, len(extra), shown=20)}"
        )
    return tree.relabelled(np.array([index.get(name_key(name), -1) for name in tree.taxa])).unrooted()


def _as_gene(tree: SpeciesTree, taxa: tuple[str, ...]) -> Kernels:
    zeros = np.zeros((1, len(tree)), np.float32)
    per_gene: list[Any] = [[len(tree)], [1.0], [-1], ("tree",)]
    species: list[Any] = [taxa, taxa, np.arange(len(taxa))]
    return kernels_for(GeneTrees(tree.parent[None], tree.taxon[None], zeros, zeros, *per_gene, *species))
