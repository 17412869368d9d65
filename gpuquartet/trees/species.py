"""The species tree: a topology over taxon indices, as arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from gpuquartet.files import FilePath


@dataclass(frozen=True, eq=False, repr=False)
class SpeciesTree:
    """A tree of species, such as ``result.tree``. It is taken wherever a tree is, and notebooks draw it.

    Nodes are in postorder, siblings in written order, the root last. A root with two children marks a rooted
    tree. Polytomies are allowed; nodes with one child are not.

    Parameters
    ----------
    parent, taxon, length
        One entry per node, as the attributes of these names describe.
    taxa
        The names of the species.

    Examples
    --------
    >>> tree = gq.infer("((A,B),C,(D,E));", outgroup="A").tree
    >>> tree
    <SpeciesTree: 5 taxa, rooted>
    >>> tree.taxa
    ('A', 'B', 'C', 'D', 'E')
    """

    parent: NDArray[np.int32]
    """-1 for the root."""
    taxon: NDArray[np.int32]
    """Each leaf's index in ``taxa``; -1 for internal nodes."""
    length: NDArray[np.float64] | None = None
    """Length of the edge above each node, where the tree's builder gave one."""
    taxa: tuple[str, ...] = ()
    """The names that ``taxon`` indexes; empty for the nameless trees inside methods."""

    @classmethod
    def from_edges(
        cls,
        edges: Iterable[Sequence[int]],
        taxon: Sequence[int],
        root: int,
        lengths: Iterable[float] | None = None,
    ) -> SpeciesTree:
        """Build from undirected edges between nodes numbered in any way.

        Children follow the order of the edges. Nodes left with one child or none are removed.

        Parameters
        ----------
        edges, lengths
            Pairs of nodes, and the length of each pair's edge.
        taxon
            Each node's taxon; -1 if it is internal.
        root
            The node to start from.
        """
        pairs = list(edges)
        neighbours: list[list[tuple[int, float]]] = [[] for _ in taxon]
        for (a, b), length in zip(pairs, [0.0] * len(pairs) if lengths is None else lengths, strict=True):
            neighbours[a].append((b, length))
            neighbours[b].append((a, length))
        visits = []
        pending = [(root, -1, 0.0)]
        while pending:
            visit = node, above, _ = pending.pop()
            visits.append(visit)
            pending.extend((other, node, length) for other, length in neighbours[node] if other != above)
        parents: list[int] = []
        taxa: list[int] = []
        kept_lengths: list[float] = []
        kept_children: list[list[int]] = [[] for _ in taxon]
        for node, above, length in reversed(visits):
            children = kept_children[node]
            if taxon[node] >= 0 or len(children) > 1:
                for child in children:
                    parents[child] = len(parents)
                children = [len(parents)]
                parents.append(-1)
                taxa.append(taxon[node])
                kept_lengths.append(0.0)
            if children and above >= 0:
                kept_lengths[children[0]] += length
                kept_children[above].append(children[0])
        kept_lengths[-1] = 0.0
        return cls(
            np.array(parents, np.int32),
            np.array(taxa, np.int32),
            None if lengths is None else np.array(kept_lengths),
        )

    def __post_init__(self) -> None:
        for name, dtype in (("parent", np.int32), ("taxon", np.int32), ("length", np.float64)):
            if isinstance(values := getattr(self, name), Sequence):
                vars(self)[name] = np.array(values, dtype)

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"<SpeciesTree: {len(self.leaf_order)} taxa, {'rooted' if self.is_rooted else 'unrooted'}>"

    def _repr_svg_(self) -> str | None:
        from gpuquartet.report.layout import Layout
        from gpuquartet.report.svg import tree

        return tree(Layout.of_topology(self)) if self.taxa else None

    @overload
    def newick(self, path: None = None) -> str: ...
    @overload
    def newick(self, path: FilePath) -> None: ...
    def newick(self, path: FilePath | None = None) -> str | None:
        """The tree as a line of Newick, with its lengths if it has any. ``Result.newick`` adds the supports.

        Parameters
        ----------
        path
            A file to write the line to, instead of returning it.

        Examples
        --------
        >>> gq.infer("((A,B),C,(D,E));", outgroup="A", topology_only=True).tree.newick()
        '(A,(B,(C,(D,E))));'
        """
        if not self.taxa:
            raise InputError("this tree has no names; give it some with tree.named(taxa)")
        text = newick(self, self.taxa, lengths=self.length is not None)
        if path is None:
            return text
        from gpuquartet.files import write_lines

        write_lines(path, [text])
        return None

    def named(self, taxa: Sequence[str]) -> SpeciesTree:
        """The same tree with other names.

        Parameters
        ----------
        taxa
            The names that ``taxon`` indexes.

        Examples
        --------
        >>> tree = gq.SpeciesTree([3, 3, 3, -1], [0, 1, 2, -1])
        >>> tree.named(["A", "B", "C"]).newick()
        '(A,B,C);'
        """
        return replace(self, taxa=tuple(taxa))

    @property
    def root(self) -> int:
        """The last node."""
        return len(self) - 1

    @cached_property
    def children(self) -> list[list[int]]:
        """Those of each node, in written order."""
        children: list[list[int]] = [[] for _ in range(len(self))]
        for node, parent in enumerate(self.parent[:-1].tolist()):
            children[parent].append(node)
        return children

    @property
    def is_rooted(self) -> bool:
        """Whether the root has two children."""
        return len(self.children[-1]) == 2

    @cached_property
    def leaf_order(self) -> NDArray[np.int32]:
        """The taxa in written order."""
        return self.taxon[self.taxon >= 0]

    @cached_property
    def spans(self) -> NDArray[np.int32]:
        """nodes × 2: where each node's leaves start in ``leaf_order``, and how many they are."""
        is_leaf = self.taxon >= 0
        counts = is_leaf.astype(int).tolist()
        for node, parent in enumerate(self.parent[:-1].tolist()):
            counts[parent] += counts[node]
        return np.stack([np.cumsum(is_leaf) - counts, counts], axis=1).astype(np.int32)

    def clade(self, node: int) -> NDArray[np.int32]:
        """The taxa below a node, as indices.

        Parameters
        ----------
        node
            Its position in postorder.
        """
        start, count = self.spans[node]
        return self.leaf_order[start : start + count]

    def splits(self) -> set[int]:
        """The unrooted tree's internal edges, each as the bit mask of the side without the least taxon."""
        masks = [1 << taxon if taxon >= 0 else 0 for taxon in self.taxon.tolist()]
        for node, parent in enumerate(self.parent[:-1].tolist()):
            masks[parent] |= masks[node]
        everything = masks[-1]
        least = everything & -everything
        sides = {mask ^ everything if mask & least else mask for mask in masks}
        return {side for side in sides if 1 < side.bit_count() < everything.bit_count() - 1}

    def unrooted(self) -> SpeciesTree:
        """The same tree without a two-way root."""
        internal = [child for child in self.children[-1] if self.taxon[child] < 0]
        if not self.is_rooted or not internal:
            return self
        return self._rebuilt(self.taxon.tolist(), internal[0]).named(self.taxa)

    def rooted_above(self, node: int) -> SpeciesTree:
        """The same tree with a two-way root in the middle of the edge above a node, that side first.

        Parameters
        ----------
        node
            Its position in postorder.
        """
        if self.is_rooted and self.parent[node] == self.root:
            return self
        edges, lengths = self._edges()
        new_root = len(self)
        edges = [(node, new_root), (edges[node][1], new_root), *edges[:node], *edges[node + 1 :]]
        if lengths is not None:
            lengths = [lengths[node] / 2] * 2 + lengths[:node] + lengths[node + 1 :]
        return SpeciesTree.from_edges(edges, [*self.taxon.tolist(), -1], new_root, lengths).named(self.taxa)

    def relabelled(self, new_taxon: NDArray[np.integer]) -> SpeciesTree:
        """The tree on other taxa, without names.

        Parameters
        ----------
        new_taxon
            What each taxon's index becomes; -1 prunes it.
        """
        return self._rebuilt(np.where(self.taxon >= 0, new_taxon[self.taxon], -1).tolist(), self.root)

    def contracted(self, doomed: NDArray[np.bool_]) -> SpeciesTree:
        """The tree with some edges contracted.

        Parameters
        ----------
        doomed
            Marks the nodes below those edges. Leaves and the root stay.
        """
        kept = ~doomed | (self.taxon >= 0) | (self.parent < 0)
        parents = self.parent.tolist()
        for node in range(self.root - 1, -1, -1):
            if not kept[parents[node]]:
                parents[node] = parents[parents[node]]
        renumbered = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)
        length = None if self.length is None else self.length[kept]
        return SpeciesTree(renumbered[np.array(parents)[kept]], self.taxon[kept], length, self.taxa)

    def _edges(self) -> tuple[list[tuple[int, int]], list[float] | None]:
        lengths = None if self.length is None else self.length[:-1].tolist()
        return list(enumerate(self.parent[:-1].tolist())), lengths

    def _rebuilt(self, taxon: Sequence[int], root: int) -> SpeciesTree:
        edges, lengths = self._edges()
        return SpeciesTree.from_edges(edges, taxon, root, lengths)
