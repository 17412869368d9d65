"""Assembles the best tree that the nodes of several trees can form, by ASTRAL's recursion."""

from __future__ import annotations

import numpy as np
from _gpuquartet.search import ROUNDING

from gpuquartet.methods.search.objective import Objective
from gpuquartet.methods.search.planar import PlanarTree
from gpuquartet.support.score import node_scores
from gpuquartet.trees.species import SpeciesTree


class NodePool:
    """The ways seen to divide each clade in two, with trees rooted on taxon 0 and clades named by hash."""

    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._taxon = {name: taxon for taxon, name in enumerate(objective.hashes.tolist())}
        self._share: dict[tuple[int, int], float] = {}
        self._divisions: list[tuple[int, int, int, int, float]] = []

    def add(self, tree: PlanarTree) -> float:
        """Returns the tree's score."""
        rooted, ports = tree.species_tree()
        nodes = np.flatnonzero(rooted.taxon[:-1] < 0)
        ports = ports[nodes]
        hashes = tree.subtree_sums(self._objective.hashes)
        children = np.sort([hashes[tree.left[ports]], hashes[tree.right[ports]]], axis=0).tolist()
        pairs: list[tuple[int, int]] = list(zip(*children, strict=True))
        new = [i for i, pair in enumerate(pairs) if pair not in self._share]
        if new:
            wanted = np.zeros(len(rooted), bool)
            wanted[nodes[new]] = True
            shares = node_scores(self._objective.kernels, rooted, self._objective.weighting, wanted)
            for i in new:
                share = self._share[pairs[i]] = shares.item(nodes[i])
                self._divisions.append((tree.count.item(ports[i]), hashes.item(ports[i]), *pairs[i], share))
        return sum(self._share[pair] for pair in pairs)

    def better_than(self, tree: PlanarTree) -> PlanarTree | None:
        """The best tree, if it beats this one, which joins the pool. Ties go to the division seen first."""
        score = self.add(tree)
        best: dict[int, tuple[int, int]] = {}
        value = dict.fromkeys(self._taxon, 0.0)
        self._divisions.sort(key=lambda division: division[0])
        for _, clade, first, second, share in self._divisions:
            total = value[first] + value[second] + share
            if total > value.get(clade, -1.0) * (1 + ROUNDING):
                value[clade], best[clade] = total, (first, second)
        if value[clade] <= score * (1 + ROUNDING):
            return None
        clades = [clade]
        edges = []
        for node, clade in enumerate(clades):
            for child in best.get(clade, ()):
                edges.append((node, len(clades)))
                clades.append(child)
        taxon = [self._taxon.get(clade, -1) for clade in clades]
        return PlanarTree.of(SpeciesTree.from_edges([*edges, (0, len(taxon))], [*taxon, 0], 0))
