"""Where the parts of a tree's picture go, whatever draws them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.report.style import printable
from gpuquartet.support.annotated import NO_ESTIMATE
from gpuquartet.trees.names import name_key

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.result import Result
    from gpuquartet.support.annotation import Floats
    from gpuquartet.trees.species import SpeciesTree

Point = tuple[float, float]
Line = list[Point]

_LONGEST_NAME = 60
_UNROOTED = "The tree is unrooted."
_BINOMIAL = re.compile(r"[A-Z][a-z]*\.? [a-z]{2,}")
_UNITS = {"coalescent": "coalescent units", "substitutions": "substitutions per site"}
# The share of the tree's depth that a branch of unknown length takes.
_STUB = 0.04


@dataclass(frozen=True)
class Mark:
    """What is drawn at the lower end of an internal branch."""

    node: int
    branch: int
    x: float
    y: float
    shares: tuple[float, ...]
    """The three quartet frequencies; empty if no gene informs the branch."""
    label: str


@dataclass(frozen=True)
class Layout:
    """x runs from 0 to ``depth`` in the units of the lengths; leaf i is at y = i."""

    depth: float
    names: list[str]
    italic: bool
    branches: list[Line]
    unmeasured: list[Line]
    """Branches whose length is no estimate."""
    leaders: list[Line]
    """From the ends of terminal branches to the column of names."""
    marks: list[Mark]
    scale: tuple[float, str] | None
    notes: list[str]
    """What a reader must be told about labels and lines."""

    @classmethod
    def of(
        cls,
        result: Result,
        *,
        annotated: bool,
        cladogram: bool = False,
        labels: str | None = "support",
        names: Mapping[str, str] | None = None,
        italic: bool | None = None,
    ) -> Layout:
        tree = result.tree
        table = result.branches if annotated else None
        lengths = None if cladogram else _measured_lengths(result)
        x, y = _levels(tree) if lengths is None else _depths(tree, lengths), _rows(tree)
        depth = float(x.max())
        unknown = np.zeros(len(tree), bool) if lengths is None else np.isnan(lengths)
        x[unknown & (tree.taxon >= 0)] = depth
        points = list(zip(x.tolist(), y.tolist(), strict=True))
        solid, dashed = _edges(tree, points, unknown)
        leaders = [
            [(a, b), (depth, b)] for a, b in (points[leaf] for leaf in np.flatnonzero(tree.taxon >= 0))
        ]
        marks, notes = ([], []) if table is None else _marks(result, table, points, labels)
        if dashed:
            notes.append("Dashed branches have no estimated length.")
        if not tree.is_rooted:
            notes.append(_UNROOTED)
        shown = _shown_names(tree.named(result.taxa), names or {})
        italic = _mostly_binomials(shown) if italic is None else italic
        scale = None if lengths is None else _scale_bar(depth, _UNITS[result.settings.lengths])
        leaders = [line for line in leaders if line[0] != line[1]]
        return cls(depth, shown, italic, solid, dashed, leaders, marks, scale, notes)

    @classmethod
    def of_topology(cls, tree: SpeciesTree) -> Layout:
        """A cladogram, since a bare tree cannot tell estimated lengths from placeholders."""
        x, shown = _levels(tree), _shown_names(tree, {})
        points = list(zip(x.tolist(), _rows(tree).tolist(), strict=True))
        branches, _ = _edges(tree, points, np.zeros(len(tree), bool))
        notes = [] if tree.is_rooted else [_UNROOTED]
        return cls(float(x.max()), shown, _mostly_binomials(shown), branches, [], [], [], None, notes)


def _mostly_binomials(names: list[str]) -> bool:
    return 2 * sum(bool(_BINOMIAL.match(name)) for name in names) > len(names)


def wedges(shares: tuple[float, ...]) -> list[tuple[int, float, float]]:
    """Each visible slice of a pie: its topology, and its start and end in turns, clockwise from the top."""
    ends = np.cumsum(shares).tolist()
    return [
        (index, end - share, end)
        for index, (share, end) in enumerate(zip(shares, ends, strict=True))
        if share > 1e-3
    ]


def _measured_lengths(result: Result) -> Floats | None:
    """NaN for a placeholder; None if no branch has a length to draw."""
    tree = result.tree
    if tree.length is None:
        return None
    lengths = tree.length.copy()
    if result.settings.lengths == "coalescent":
        resolved = np.append(result._annotated.branches.resolved, False)[result.branch_of_node]
        lengths[np.where(tree.taxon < 0, ~resolved, lengths == NO_ESTIMATE)] = np.nan
    lengths[tree.root] = 0
    return lengths if (lengths > 0).any() else None


def _depths(tree: SpeciesTree, lengths: Floats) -> Floats:
    def summed(stub: float) -> Floats:
        depths = np.nan_to_num(lengths, nan=stub).tolist()
        for node, parent in reversed(list(enumerate(tree.parent[:-1].tolist()))):
            depths[node] += depths[parent]
        return np.array(depths)

    return summed(_STUB * summed(0).max())


def _levels(tree: SpeciesTree) -> Floats:
    """Every leaf at the right, and every node one step before its tallest child."""
    heights = [0.0] * len(tree)
    for node, parent in enumerate(tree.parent[:-1].tolist()):
        heights[parent] = max(heights[parent], heights[node] + 1)
    return heights[-1] - np.array(heights)


def _rows(tree: SpeciesTree) -> Floats:
    """An internal node lies between the leaves of two of its children. It then has that gap to itself,
    so that however short the branches, no pie or label covers another."""
    starts = tree.spans[:, 0].astype(float)
    rows = starts.copy()
    for node, children in enumerate(tree.children):
        if children:
            rows[node] = starts[children[len(children) // 2]] - 0.5
    return rows


def _edges(
    tree: SpeciesTree, points: list[Point], unknown: NDArray[np.bool_]
) -> tuple[list[Line], list[Line]]:
    solid: list[Line] = []
    dashed: list[Line] = []
    for (x, _), children in zip(points, tree.children, strict=True):
        if children:
            solid.append([(x, points[children[0]][1]), (x, points[children[-1]][1])])
        for child in children:
            (dashed if unknown[child] else solid).append([(x, points[child][1]), points[child]])
    return solid, dashed


def _marks(
    result: Result, table: Table, points: list[Point], labels: str | None
) -> tuple[list[Mark], list[str]]:
    texts, notes = branch_labels(table, labels)
    shares = np.stack([table["q1"], table["q2"], table["q3"]], axis=1).tolist()
    marks = [
        Mark(node, row, *points[node], tuple(shares[row]) if sum(shares[row]) > 0 else (), texts[row])
        for node, row in enumerate(result.branch_of_node.tolist())
        if row >= 0
    ]
    return marks, notes


def branch_labels(table: Table, column: str | None) -> tuple[list[str], list[str]]:
    """The text beside each branch, and the notes that explain it."""
    numeric = [name for name, values in table.items() if values.dtype.kind in "fi"]
    if column is None:
        return [""] * len(table["branch"]), []
    if column == "support":
        texts, note = _support_labels(table)
    elif column in numeric:
        form = (
            "{:.0f}"
            if column in ("branch", "gcf", "bootstrap")
            else "{:.2f}"
            if column[:-1] in ("q", "pp")
            else "{:.4g}"
        )
        texts = ["" if value != value else form.format(value) for value in table[column].tolist()]
        note = f"Numbers: {_COLUMN_NAMES.get(column, column)}."
    else:
        raise InputError(f"labels must be None, support or one of {', '.join(numeric)}; not {column!r}")
    notes = [note] if texts else []
    if table["asymmetric"].any():
        notes.append("* The two alternatives are unequally common (Holm-adjusted p < 0.05).")
    return [
        text + "*" * flagged for text, flagged in zip(texts, table["asymmetric"].tolist(), strict=True)
    ], notes


_COLUMN_NAMES = {
    "branch": "row of the branch table",
    "pp1": "local posterior probability",
    "q1": "quartet frequency of the species tree",
    "gcf": "gene concordance factor (%)",
    "bootstrap": "bootstrap support (%)",
}


def _support_labels(table: Table) -> tuple[list[str], str]:
    texts = [f"{pp:.2f}" for pp in table["pp1"].tolist()]
    what, full = _COLUMN_NAMES["pp1"], "1.00"
    if "bootstrap" in table:
        texts = [f"{text}/{each:.0f}" for text, each in zip(texts, table["bootstrap"].tolist(), strict=True)]
        what, full = f"{what}/{_COLUMN_NAMES['bootstrap']}", "1.00/100"
    texts = ["" if text == full or text.startswith("nan") else text for text in texts]
    return texts, f"Numbers: {what}, where below {full}."


def _shown_names(tree: SpeciesTree, renamed: Mapping[str, str]) -> list[str]:
    keys = {name_key(name) for name in tree.taxa}
    if unknown := [old for old in renamed if name_key(old) not in keys]:
        raise InputError(f"names= renames {unknown[0]}, which is not in the tree")
    new = {name_key(old): str(name) for old, name in renamed.items()}
    shown = []
    for taxon in tree.leaf_order.tolist():
        name = tree.taxa[taxon].replace("_", " ")
        if len(name) > _LONGEST_NAME:
            # Long names tend to differ at their ends.
            name = f"{name[: _LONGEST_NAME - 21]}…{name[-20:]}"
        shown.append(printable(new.get(name_key(tree.taxa[taxon]), name)))
    return shown


def _scale_bar(depth: float, units: str) -> tuple[float, str]:
    power = 10.0 ** math.floor(math.log10(depth / 4))
    length = max((step * power for step in (2, 5) if step * power <= depth / 4), default=power)
    return length, f"{length:g} {units.replace('units', 'unit') if length == 1 else units}"
