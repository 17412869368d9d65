"""An unrooted binary tree drawn in the plane, so that every subtree is an arc of the circle of leaves."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from _gpuquartet.search import Planar
from numpy.typing import NDArray

from gpuquartet.trees.species import SpeciesTree


class PlanarTree:
    """Edges join *ports*. Internal node i has ports 3i, 3i + 1 and 3i + 2, in clockwise order; the leaves'
    ports follow. A port also names the subtree that one enters through it.
    """

    def __init__(self, compiled: Planar) -> None:
        self.compiled = compiled
        self.taxa = compiled.taxa
        self.first_leaf = 3 * (self.taxa - 2)

    @classmethod
    def of(cls, tree: SpeciesTree) -> PlanarTree:
        """From a binary tree with three taxa or more."""
        tree = tree.unrooted()
        internal = np.flatnonzero(tree.taxon < 0).tolist()
        top_port = (tree.taxon + 3 * len(internal)).tolist()
        mate = [0] * (2 * len(tree) - 2)
        for index, node in enumerate(internal):
            top_port[node] = 3 * index + 2
            for port, child in enumerate(tree.children[node], 3 * index):
                mate[port], mate[top_port[child]] = top_port[child], port
        return cls(Planar(mate))

    @cached_property
    def mate(self) -> NDArray[np.intp]:
        return self.compiled.mate()

    @cached_property
    def clockwise(self) -> NDArray[np.intp]:
        ports = np.arange(len(self.mate))
        return np.where(ports >= self.first_leaf, ports, ports - ports % 3 + (ports + 1) % 3)

    @cached_property
    def left(self) -> NDArray[np.intp]:
        return self.mate[self.clockwise]

    @cached_property
    def right(self) -> NDArray[np.intp]:
        return self.left[self.clockwise]

    @cached_property
    def leaf_order(self) -> NDArray[np.int32]:
        return self.compiled.leaf_order()

    @cached_property
    def step(self) -> NDArray[np.intp]:
        """When each port is met in a walk around the tree, from taxon 0."""
        return self.compiled.step()

    @cached_property
    def start(self) -> NDArray[np.intp]:
        """Where each port's subtree begins in ``leaf_order``."""
        return self.compiled.start()

    @cached_property
    def count(self) -> NDArray[np.intp]:
        return (self.start[self.mate] - self.start) % self.taxa

    def node(self, ports: NDArray[np.intp]) -> NDArray[np.intp]:
        """Internal nodes are numbered first, then the leaves by taxon."""
        return np.where(ports < self.first_leaf, ports // 3, ports - self.first_leaf + self.taxa - 2)

    def downward(self) -> NDArray[np.intp]:
        """With taxon 0 on top, the port through which each other node is entered, in preorder."""
        ports = self.compiled.tour()[1:]
        return ports[self.start[ports] * (self.start[ports] + self.count[ports] <= self.taxa) > 0]

    def internal_edges(self) -> NDArray[np.intp]:
        """One port of each internal edge, in preorder."""
        return self.compiled.internal_edges()

    def species_tree(self) -> tuple[SpeciesTree, NDArray[np.intp]]:
        """The tree rooted on the edge of taxon 0, and the port into each of its nodes but the root."""
        down = self.downward()
        ports = np.append(
            self.first_leaf, down[np.argsort((self.step[self.mate[down]] - 1) % len(self.mate))]
        )
        index = np.empty(len(ports), np.int32)
        index[self.node(ports)] = np.arange(len(ports))
        parent = np.append(index[self.node(self.mate[ports])], -1)
        parent[[0, -2]] = len(ports)
        taxon = np.append(np.maximum(ports - self.first_leaf, -1), -1)
        return SpeciesTree(parent.astype(np.int32), taxon.astype(np.int32)), ports

    def subtree_sums(self, values: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """For each port, the wrapping sum of its taxa's values."""
        return self.compiled.subtree_sums(values)
