"""Trees and freqQuad.csv, as ASTER 1.25 defines and spells them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.cli.compat.astral3_output import warn_of_frequency_file
from gpuquartet.errors import InputError
from gpuquartet.support.annotation import coalescent_length, frequencies
from gpuquartet.support.branches import Branches
from gpuquartet.support.rooting import arranged
from gpuquartet.trees.newick import newick
from gpuquartet.trees.species import SpeciesTree

if TYPE_CHECKING:
    from argparse import Namespace

    from gpuquartet.run.pipeline import Run
    from gpuquartet.support.annotation import Floats

_ANSWERS_AT_ONCE = 1 << 22


class AsterTree:
    """A binary tree written as (INGROUP,ROOT). Its topologies are LR|SO, LS|RO and LO|RS."""

    def __init__(self, aster: Run, tree: SpeciesTree, args: Namespace) -> None:
        self.aster, self.kernels, self.args = aster, aster.kernels, args
        outgroup = aster.outgroup or (int(self.kernels.species_of[self.kernels.genes.nodes.taxon[0]]),)
        if len(outgroup) > 1:
            raise InputError("--root is a single species; to root on a clade, use gpuquartet infer")
        tree = arranged(tree, outgroup)
        mirrored = reversed(list(enumerate(tree.parent[:-1].tolist())))
        self.tree = SpeciesTree.from_edges(mirrored, tree.taxon.tolist(), tree.root)
        self.branches = Branches.of(self.tree)

    def newick(self, level: int) -> str:
        tree, suffixes = self.tree, [""] * len(self.tree)
        if level > 0:
            coalescent = np.append(self.columns["CULength"], np.nan)[self.branches.rows(tree)]
            lengths = coalescent if self.args.length == "CULength" else self.substitutions
            for row, node in enumerate(self.branches.nodes.tolist()):
                suffixes[node] = self._fields(row, node) if level > 1 else f"{self.columns['pp1'][row]:g}"
            if level > 1 and self.args.program != "wastral":
                suffixes[tree.root - 2] = f"'[SULength={2 * self.substitutions[tree.root - 1]:g}]'"
            for node, length in enumerate(lengths[:-1].tolist()):
                suffixes[node] += "" if length != length else f":{length:g}"
        return newick(tree, self.kernels.taxa, suffixes)

    def frequency_lines(self) -> Iterator[str]:
        tree, taxa = self.tree, self.kernels.taxa
        warn_of_frequency_file(self.branches, taxa, self.aster.notes)

        def names(*nodes: int) -> str:
            return "{" + ",".join(taxa[taxon] for node in nodes for taxon in tree.clade(node).tolist()) + "}"

        for row, node in enumerate(self.branches.nodes.tolist()):
            left, right = map(names, tree.children[node])
            sisters = []
            while node != tree.root:
                sisters.append(sum(tree.children[tree.parent[node]]) - node)
                node = int(tree.parent[node])
            sister, other = names(sisters[0]), names(*sisters[:0:-1])
            topologies = (
                (left, right, sister, other),
                (other, right, sister, left),
                (left, other, sister, right),
            )
            f = [self.columns[f"f{number}"][row] for number in (1, 2, 3)]
            for number, groups in enumerate(topologies, 1):
                values = self.columns[f"pp{number}"][row], f[number - 1], sum(f)
                spelled = "{}|{}#{}|{}".format(*groups)
                yield (
                    "\t".join([f"N{row + 1}", f"t{number}", spelled, *(f"{each:g}" for each in values)])
                    + "\n"
                )

    @cached_property
    def columns(self) -> dict[str, Floats]:
        """In the order of ASTER's labels."""
        kernels, backend, rate = self.kernels, self.kernels.backend, self.args.prior_rate
        queries = Queries.of_species(
            kernels.species_of, self.tree.leaf_order, self.branches.groups[:, :, None]
        )
        f = self._frequencies(queries) / self.args.downweightrepeat if len(queries) else np.zeros((0, 3))
        pp = backend.to_host(backend.local_posterior(backend.from_host(f), rate)) if len(f) else f
        self.aster.notes.cite("local posterior probabilities")
        total = f.sum(axis=1)
        q = np.divide(f, total[:, None], out=np.full_like(f, np.nan), where=total[:, None] > 0)

        def numbered(name: str, values: Floats) -> dict[str, Floats]:
            return {f"{name}{topology}": column for topology, column in enumerate(values.T, 1)}

        lengths = {"CULength": coalescent_length(f, total, rate)}
        return lengths | numbered("f", f) | {"localPP": pp[:, 0]} | numbered("pp", pp) | numbered("q", q)

    @cached_property
    def substitutions(self) -> Floats:
        from gpuquartet.support.substitutions import substitution_lengths

        notes, kernels = self.aster.notes, self.kernels
        if not kernels.genes.has_lengths or len(kernels.taxa) < 4:
            notes.warn(
                "substitution lengths need gene trees with lengths, on four species; they are written as 0"
            )
            return np.zeros(len(self.tree))
        if not self.aster.outgroup:
            root = kernels.taxa[self.tree.leaf_order[-1]]
            notes.warn(f"no --root was given, so substitution lengths take {root} for the outgroup")
        notes.cite("CASTLES-Pro" if kernels.whole_families else "CASTLES")
        return substitution_lengths(
            kernels, self.tree, self.args.gene_length, notes, self.args.sulengthtype == 2
        )

    def _fields(self, row: int, node: int) -> str:
        fields = [f"{name}={column[row]:g}" for name, column in self.columns.items()]
        if self.args.program != "wastral":
            fields.insert(1, f"SULength={self.substitutions[node]:g}")
        return f"'[{';'.join(fields)}]'"

    def _frequencies(self, queries: Queries) -> Floats:
        """Each of the three programs scales the genes' votes in its own way."""
        kernels, weighting, weight = self.kernels, self.aster.options.weighting, self.kernels.weight
        if kernels.whole_families:
            return frequencies(kernels, queries, weighting)[0]
        if self.args.program == "wastral":  # by the rule of weighted quartets, even without weights
            sums = kernels.backend.to_host(kernels.group_quartets(queries, weighting, Reducer.SQUARED))
            total, squares = sums[:, :3].sum(axis=1, keepdims=True), sums[:, 3:]
            return sums[:, :3] * np.divide(total, squares, out=np.zeros_like(total), where=squares > 0)
        # A gene that resolves any quartet around a branch has one whole vote there.
        parts, at_once = [], 1 + _ANSWERS_AT_ONCE // kernels.gene_count
        for first in range(0, len(queries), at_once):
            part = queries[first : first + at_once]
            counts = kernels.backend.to_host(kernels.group_quartets(part, "none", Reducer.PER_GENE))
            parts.append(np.tensordot(weight, counts / np.maximum(counts.sum(axis=2, keepdims=True), 1), 1))
        return np.concatenate(parts)
