"""Clades drawn as one triangle each."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.trees.names import find_taxa
from gpuquartet.trees.species import SpeciesTree

Clades = Mapping[str, str | Iterable[str]]
"""Each clade's name, and taxa whose last common ancestor it is."""


class Folded(NamedTuple):
    """A tree in which each folded clade has two leaves, at the corners of its triangle."""

    tree: SpeciesTree
    nodes: NDArray[np.intp]
    """The node of the whole tree that each one stands for."""
    titles: dict[int, str]
    """The name of each folded node of the whole tree."""


def fold(tree: SpeciesTree, clades: Clades) -> Folded:
    start, count = tree.spans.T
    place = np.argsort(tree.leaf_order)
    titles: dict[int, str] = {}
    for title, members in clades.items():
        places = place[list(find_taxa(members, tree, f"in the clade {title}, the taxon"))]
        node = int(np.argmax((start <= places.min()) & (places.max() < start + count)))
        if node == tree.root or count[node] == 1:
            raise InputError(
                f"the clade {title} would be {'the whole tree' if count[node] > 1 else 'one taxon'}; name "
                "two taxa or more that span it, and root the tree outside it"
            )
        titles[node] = title
    kept, parent = np.ones(len(tree), bool), tree.parent.copy()
    # An outer clade comes later, and hides those within it.
    for node in sorted(titles):
        leaves = np.flatnonzero(tree.taxon >= 0)[[start[node], start[node] + count[node] - 1]]
        kept[leaves[0] : node] = False
        kept[leaves], parent[leaves] = True, node
    renumbered = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)
    shown = {node: title for node, title in titles.items() if kept[node]}
    return Folded(SpeciesTree(renumbered[parent[kept]], tree.taxon[kept]), np.flatnonzero(kept), shown)
