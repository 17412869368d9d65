"""Where the parts of a tree's picture go, whatever draws them."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.options import spelled
from gpuquartet.report.arrows import Arrow, Point, arrows_between
from gpuquartet.report.folding import Clades, fold
from gpuquartet.report.style import printable
from gpuquartet.report.tip_names import Runs, italic_runs, mostly_binomials, shown_names
from gpuquartet.support.annotated import NO_ESTIMATE

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.result import Result
    from gpuquartet.support.annotation import Floats
    from gpuquartet.trees.species import SpeciesTree

Line = list[Point]

_UNROOTED = "The tree is unrooted."
_ARROWS = [
    "Arrows: gene flow from donor to hybrid; γ is the share of genes that it brought.",
    "The branches between a hybrid's two parents have no posterior.",
]
_UNITS = {"coalescent": "coalescent units", "substitutions": "substitutions per site"}
# The share of the tree's depth that a branch of unknown length takes.
_STUB = 0.04
# The least share that an internal branch takes: about a millimetre of a page.
_SHORTEST = 0.009
_MARK_WIDTH = 0.08


@dataclass(frozen=True)
class Mark:
    """What is drawn to the right of a node, in the gap between its children, where it hides no branch."""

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
    headings: frozenset[int] = frozenset()
    """The rows that name a folded clade, and not a taxon."""
    arrows: Sequence[Arrow] = ()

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
        clades: Clades | None = None,
        to_scale: bool = False,
    ) -> Layout:
        whole = result.tree
        table = result._branch_numbers if annotated else None
        lengths = None if cladogram else _measured_lengths(result)
        tree, nodes, titles = fold(whole, clades or {})
        shown = dict(zip(whole.leaf_order.tolist(), shown_names(whole, names or {}), strict=True))
        tips = [shown[taxon] for taxon in tree.leaf_order.tolist()]
        italic = mostly_binomials(list(shown.values())) if italic is None else italic
        x, unknown = _levels(tree), np.zeros(len(tree), bool)
        length_notes: list[str] = []
        if lengths is not None:
            depths, length_notes = _depths(whole, lengths, to_scale)
            x, unknown = depths[nodes], np.isnan(lengths)[nodes]
        folded, headings = np.searchsorted(nodes, list(titles)).tolist(), set()
        for node, (top, title) in zip(folded, titles.items(), strict=True):
            row, corners = tree.spans[node, 0], slice(node - 2, node)
            tips[row : row + 2] = printable(title), f"({whole.spans[top, 1]:,} taxa)"
            headings |= {row, row + 1}
            if lengths is not None:
                x[corners] = max(depths[nodes[node - 2] : top].max(), x[node] + _STUB * depths.max())
                unknown[corners] = False
        depth = float(x.max())
        points = list(zip(x.tolist(), _rows(tree).tolist(), strict=True))
        solid, grey = _edges(tree, points, unknown, set(folded))
        leaders = [
            [(a, b), (depth, b)] for a, b in (points[leaf] for leaf in np.flatnonzero(tree.taxon >= 0))
        ]
        marks: list[Mark] = []
        notes: list[str] = []
        if table is not None:
            marks, notes = _marks(result.branch_of_node[nodes], table, points, labels)
        flows = _flows(result, nodes, titles, points, tree.parent, unknown & (tree.taxon >= 0))
        # A pie and its label reach some way to the right of their node.
        beside = [[(each.x, each.y - 0.4), (each.x + depth * _MARK_WIDTH, each.y + 0.4)] for each in marks]
        arrows = arrows_between(flows, depth, solid + grey + beside)
        notes += _ARROWS[: 1 + annotated] * bool(result._reticulations)
        notes += ["Gene flow within a folded clade is not drawn."] * (
            len(arrows) < len(result._reticulations)
        )
        notes += ["Grey branches have no estimated length."] * bool(grey) + length_notes
        if not whole.is_rooted:
            notes.append(_UNROOTED)
        scale = None if lengths is None else _scale_bar(depth, _UNITS[result.settings.lengths])
        leaders = [line for line in leaders if line[0] != line[1]]
        return cls(
            depth, tips, italic, solid, grey, leaders, marks, scale, notes, frozenset(headings), arrows
        )

    def runs(self, row: int) -> Runs:
        name = self.names[row]
        return italic_runs(name) if self.italic and row not in self.headings else [(name, False)]

    @classmethod
    def of_topology(cls, tree: SpeciesTree) -> Layout:
        """A cladogram, since a bare tree cannot tell estimated lengths from placeholders."""
        x, shown = _levels(tree), shown_names(tree, {})
        points = list(zip(x.tolist(), _rows(tree).tolist(), strict=True))
        branches, _ = _edges(tree, points, np.zeros(len(tree), bool))
        notes = [] if tree.is_rooted else [_UNROOTED]
        return cls(float(x.max()), shown, mostly_binomials(shown), branches, [], [], [], None, notes)


def wedges(shares: tuple[float, ...]) -> list[tuple[int, float, float]]:
    """Each visible slice of a pie: its topology, and its start and end in turns, clockwise from the top."""
    ends = accumulate(shares)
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


def _depths(tree: SpeciesTree, lengths: Floats, to_scale: bool) -> tuple[Floats, list[str]]:
    """Each node's distance from the root, and a note if short branches have been lengthened to be seen."""

    def summed(drawn: Floats) -> Floats:
        depths = drawn.tolist()
        for node, parent in reversed(list(enumerate(tree.parent[:-1].tolist()))):
            depths[node] += depths[parent]
        return np.array(depths)

    depth = summed(np.nan_to_num(lengths)).max()
    shortest = 0.0 if to_scale else float(f"{_SHORTEST * depth:.1g}")
    short = (lengths < shortest) & (tree.taxon < 0) & (tree.parent >= 0)
    drawn = np.nan_to_num(np.where(short, shortest, lengths), nan=_STUB * depth)
    return summed(drawn), [f"Internal branches shorter than {shortest:g} are drawn that long."] * bool(
        short.any()
    )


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
    tree: SpeciesTree, points: list[Point], unknown: NDArray[np.bool_], folded: Container[int] = ()
) -> tuple[list[Line], list[Line]]:
    solid: list[Line] = []
    grey: list[Line] = []
    for node, ((x, _), children) in enumerate(zip(points, tree.children, strict=True)):
        if node in folded:
            solid.append([points[each] for each in (node, *children, node)])
            continue
        if children:
            solid.append([(x, points[children[0]][1]), (x, points[children[-1]][1])])
        for child in children:
            (grey if unknown[child] else solid).append([(x, points[child][1]), points[child]])
    return solid, grey


def _flows(
    result: Result,
    nodes: NDArray[np.intp],
    folded: Container[int],
    points: list[Point],
    parent: NDArray[np.int32],
    stubs: NDArray[np.bool_],
) -> list[tuple[Point, Point, str]]:
    """Each reticulation's ends, in the middle of a branch or of the triangle that hides it, and its label."""

    def middle(node: int) -> Point:
        shown, above = node, node
        while (above := result.tree.parent[above]) >= 0:
            shown = above if above in folded else shown
        at = int(np.searchsorted(nodes, shown))
        if stubs[at]:  # Its middle is next to a pie.
            return points[at]
        return (points[at][0] + points[parent[at] if shown == node else at - 1][0]) / 2, points[at][1]

    flows = [
        (middle(each.donor), middle(each.hybrid), f"H{number}: γ = {each.gamma:.2f}")
        for number, each in enumerate(result._reticulations, 1)
    ]
    return [flow for flow in flows if flow[0] != flow[1]]


def _marks(
    rows: NDArray[np.intp], table: Table, points: list[Point], labels: str | None
) -> tuple[list[Mark], list[str]]:
    texts, notes = branch_labels(table, labels)
    shares = np.stack([table["q1"], table["q2"], table["q3"]], axis=1).tolist()
    marks = [
        Mark(node, row, *points[node], tuple(shares[row]) if sum(shares[row]) > 0 else (), texts[row])
        for node, row in enumerate(rows.tolist())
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
        raise InputError(
            f"{spelled('labels')} must be support or one of {', '.join(numeric)}; not {column!r}"
        )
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


def _scale_bar(depth: float, units: str) -> tuple[float, str]:
    power = 10.0 ** math.floor(math.log10(depth / 4))
    length = max((step * power for step in (2, 5) if step * power <= depth / 4), default=power)
    return length, f"{length:g} {units.replace('units', 'unit') if length == 1 else units}"
