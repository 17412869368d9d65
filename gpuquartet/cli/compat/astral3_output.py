"""Trees and freqQuad.csv, spelled as ASTRAL-III 5.7.8 spells them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.backends.queries import Queries
from gpuquartet.io.write.tables import warn_of_long_text
from gpuquartet.support.annotation import annotate, terminal_lengths
from gpuquartet.support.branches import LEFT, OTHER, RIGHT, SISTER, Branches
from gpuquartet.support.replicates import node_percentages
from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels
    from gpuquartet.notes import Notes
    from gpuquartet.support.annotation import Floats
    from gpuquartet.trees.species import SpeciesTree

LEVELS = (0, 1, 2, 3, 4, 8, 10, 16, 32)

_CHERRIES = (
    ((LEFT, RIGHT), (SISTER, OTHER)),
    ((RIGHT, SISTER), (LEFT, OTHER)),
    ((RIGHT, OTHER), (LEFT, SISTER)),
)


class AstralTree:
    def __init__(self, kernels: Kernels, tree: SpeciesTree, rate: float, inferred: bool) -> None:
        self.kernels, self.tree, self.rate, self.inferred = kernels, tree, rate, inferred
        self.branches = Branches.of(tree)
        # ASTRAL annotates both edges of a two-way root in full, and no edge that meets a polytomy.
        rows = self.branches.rows(tree)
        self.rows = np.where(np.append(self.branches.resolved, False)[rows], rows, -1).tolist()

    @cached_property
    def columns(self) -> dict[str, Floats]:
        return annotate(self.kernels, self.tree, self.branches, "none", self.rate)

    @cached_property
    def arcs(self) -> Queries:
        return Queries.of_species(self.kernels.species_of, self.tree.leaf_order, self.branches.groups)

    @cached_property
    def node_names(self) -> list[str]:
        """N0, N1, … in postorder. A species of several individuals takes a number too."""
        several = np.bincount(self.kernels.genes.species_of)[self.tree.taxon] > 1
        return [f"N{number}" for number in np.cumsum((self.tree.taxon < 0) | several) - 1]

    def newick(self, level: int, labels: Sequence[str] | None = None) -> str:
        """The tree as ``-t level`` writes it; ``labels`` replace that level's."""
        tree = self.tree
        if labels is None:
            labels = ["" if row < 0 or level == 0 else self._label(row, level) for row in self.rows]
        lengths = np.full(len(tree), np.nan)
        if level != 0:
            lengths = terminal_lengths(self.kernels, tree, "none", self.rate)
            lengths = np.fmax(lengths, np.append(self.columns["map_length"], np.nan)[self.rows])
        if self.inferred and tree.is_rooted:
            lengths[tree.root - 1] = 0
        suffixes = [
            (name if level in (16, 32) and taxon < 0 else "")
            + label
            + ("" if length != length else f":{java_number(length)}")
            for name, taxon, label, length in zip(self.node_names, tree.taxon, labels, lengths, strict=True)
        ]
        return newick(tree, self.kernels.genes.taxa, suffixes)

    def frequency_lines(self, level: int, notes: Notes) -> Iterator[str]:
        """Three lines per branch, whose groups list individuals in the order in which the genes first do."""
        genes = self.kernels.genes
        warn_of_frequency_file(self.branches, genes.individuals, notes)
        _, first_seen = np.unique(genes.nodes.taxon[genes.nodes.taxon >= 0], return_index=True)
        arcs = self.arcs
        circle = np.tile(arcs.order, 2)
        for node, row in enumerate(self.rows):
            if row < 0:
                continue
            members = [circle[start : start + count] for start, count in arcs.ranges[row]]
            members = [group[np.argsort(first_seen[group])] for group in members]
            groups = [
                (first_seen[group[0]], ", ".join(genes.individuals[each] for each in group))
                for group in members
            ]
            for number, cherries in enumerate(_CHERRIES, 1):
                sides = sorted(sorted(groups[group] for group in cherry) for cherry in cherries)
                spelled = "#".join("|".join(f"{{{names}}}" for _, names in side) for side in sides)
                columns = (f"{'pp' if level == 16 else 'q'}{number}", f"f{number}", "en")
                numbers = [java_number(self.columns[name][row]) for name in columns]
                yield "\t".join([self.node_names[node], f"t{number}", spelled, *numbers]) + "\n"

    def _label(self, row: int, level: int) -> str:
        value = {name: float(column[row]) for name, column in self.columns.items()}
        if level == 1:
            return _short(100 * value["q1"])
        if level == 3:
            return _short(value["pp1"])
        if level == 10:
            return "NA" if math.isnan(value["polytomy_p"]) else _short(value["polytomy_p"], 5)
        kinds = {2: ("q", "f", "pp"), 8: ("q",)}.get(level, ("pp",))
        spell = java_number if level == 2 else _short
        fields = [
            f"{kind}{number}={spell(value[f'{kind}{number}'])}" for kind in kinds for number in (1, 2, 3)
        ]
        if level == 2:
            fields += [
                f"QC={math.prod(self.arcs.ranges[row, :, 1].tolist())}",
                f"EN={java_number(value['en'])}",
            ]
        return f"'[{';'.join(fields)}]'"


def warn_of_frequency_file(branches: Branches, names: Sequence[str], notes: Notes) -> None:
    """Each of a branch's three lines lists all the names."""
    size = 3 * len(branches) * len(",".join(names))
    warn_of_long_text(size, "freqQuad.csv", "the tree's labels can hold the same numbers", notes)


def percentage_labels(tree: SpeciesTree, replicates: Sequence[SpeciesTree]) -> list[str]:
    return ["" if math.isnan(each) else java_number(each) for each in node_percentages(tree, replicates)]


def java_number(value: float) -> str:
    """As Java's Double.toString: every digit, and an exponent outside 0.001 to 10,000,000."""
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else "Infinity"
    if value == 0 or 1e-3 <= value < 1e7:
        return repr(float(value))
    digits, exponent = np.format_float_scientific(value, trim="0").split("e")
    return f"{digits}E{int(exponent)}"


def _short(value: float, decimals: int = 2) -> str:
    return "NaN" if math.isnan(value) else f"{value:.{decimals}f}".rstrip("0").rstrip(".")
