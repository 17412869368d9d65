"""The tree and the ternary plot as SVG text, for notebooks and the report. It needs no plotting library."""

from __future__ import annotations

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from functools import lru_cache
from html import escape
from itertools import groupby
from typing import TYPE_CHECKING

from gpuquartet.report import ternary
from gpuquartet.report.arrows import head
from gpuquartet.report.layout import Layout, Line, Point, wedges
from gpuquartet.report.style import (
    ALTERNATIVES,
    FAINT,
    FLOW,
    FONTS,
    INK,
    MUTED,
    TOPOLOGY_COLOURS,
    TOPOLOGY_NAMES,
    UNMEASURED,
)

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.report.tip_names import Runs
    from gpuquartet.result import Result

_ROW, _RADIUS, _MARGIN, _WIDTH = 19, 7, 16, 720
_NARROWEST, _NARROWEST_TREE = 520, 340
_NAME_SIZE, _NOTE_SIZE, _LABEL_SIZE = 13, 11.5, 10.5
_NOTE_LINE = 17
ROWS = {"first": _MARGIN, "height": _ROW, "block": 100}
"""Where the first leaf of the tree is drawn, the step to the next, and the rows of a block."""
_ROWS_SHOWN_AT_ONCE = 1500


def render(result: Result) -> str:
    return tree(Layout.of(result, annotated=not result.settings.topology_only))


def tree(layout: Layout) -> str:
    names_width = _NAME_SIZE * max(map(_ems, layout.names))
    width = min(_WIDTH, _NARROWEST + _ROW * len(layout.names))
    span = max(_NARROWEST_TREE, width - 2 * _MARGIN - 2 * _RADIUS - names_width)
    # The report may show other labels than these, so each branch keeps room for a short one.
    label_ends = (
        span * mark.x / layout.depth + _RADIUS + _LABEL_SIZE * _ems(mark.label.ljust(4))
        for mark in layout.marks
    )
    names_left = _MARGIN + max([span, *label_ends]) + 2 * _RADIUS

    def at(point: Point) -> Point:
        return _MARGIN + span * point[0] / layout.depth, _MARGIN + _ROW * point[1]

    def lines(each: list[Line], style: str) -> str:
        return _path((map(at, line) for line in each), style)

    parts = [
        lines(layout.leaders, f'stroke="{FAINT}" stroke-dasharray="1 3"'),
        lines(layout.unmeasured, f'stroke="{UNMEASURED}" stroke-width="1.7"'),
        lines(layout.branches, f'stroke="{INK}" stroke-width="1.3" stroke-linecap="square"'),
        f'<g class="names" font-size="{_NAME_SIZE}">',
        *_in_blocks(
            (
                (row, _name((names_left, at((0, row))[1] + 4.5), layout.runs(row)))
                for row in range(len(layout.names))
            ),
            len(layout.names),
        ),
        f'</g><g class="marks" font-size="{_LABEL_SIZE}">',
    ]
    marks = []
    for mark in sorted(layout.marks, key=lambda mark: mark.y):
        x, y = at((mark.x, mark.y))
        place = f'<g data-branch="{mark.branch}" transform="translate({x + _RADIUS + 2.5:.1f} {y:.1f})">'
        marks.append((int(mark.y), f"{place}{_pie(mark.shares)}{_text((_RADIUS + 3, 3.7), mark.label)}</g>"))
    parts += _in_blocks(marks, len(layout.names))
    key, height = _key(layout, span / layout.depth, at((0, len(layout.names)))[1] + 10)
    arrows = [
        _arrow([at(point) for point in each.line], each.label, at(each.anchor), each.side)
        for each in layout.arrows
    ]
    body = "".join([*parts, "</g>", *arrows, key])
    return _document(names_left + names_width + _MARGIN, height, "Species tree", body)


def _arrow(line: Line, label: str, anchor: Point, side: int) -> str:
    corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in head(line, 10))
    halo = 'stroke="#fff" stroke-width="4" stroke-linejoin="round" paint-order="stroke"'
    style = f'text-anchor="{"start" if side > 0 else "end"}" font-size="{_NOTE_SIZE}" {halo}'
    parts = [
        _path([line], f'stroke="{FLOW}" stroke-width="1.4"'),
        _circle(line[0], 2.6, ""),
        f'<polygon points="{corners}"/>',
        _text((anchor[0] + 7 * side, anchor[1] + 4), label, style),
    ]
    return f'<g class="arrow" fill="{FLOW}" pointer-events="none">{"".join(parts)}</g>'


def _in_blocks(parts: Iterable[tuple[int, str]], rows: int) -> Iterator[str]:
    """Parts in the order of their rows. A large tree's are grouped, so that a page can show those in view."""
    for block, inside in groupby(parts, lambda part: part[0] // ROWS["block"]):
        text = "".join(text for _, text in inside)
        yield f'<g class="far" data-block="{block}">{text}</g>' if rows > _ROWS_SHOWN_AT_ONCE else text


def _name(start: Point, runs: Runs) -> str:
    if len(runs) == 1:
        return _text(start, runs[0][0], 'font-style="italic"' * runs[0][1])
    spans = (
        f'<tspan font-style="italic">{escape(text)}</tspan>' if italic else escape(text)
        for text, italic in runs
    )
    return f'<text x="{start[0]:.1f}" y="{start[1]:.1f}">{"".join(spans)}</text>'


def _key(layout: Layout, unit: float, y: float) -> tuple[str, float]:
    """The scale bar, colours and notes from this height down, and where they end."""
    parts = []
    if layout.scale is not None:
        length, caption = layout.scale
        end = _MARGIN + unit * length
        parts += [
            _path([[(_MARGIN, y), (end, y)]], f'stroke="{INK}" stroke-width="1.3"'),
            _text((end + 8, y + 4), caption),
        ]
        y += _NOTE_LINE + 4
    if layout.marks:
        parts.append(_text((_MARGIN, y + 4), "Quartet frequencies:"))
        for index, (name, colour) in enumerate(zip(TOPOLOGY_NAMES, TOPOLOGY_COLOURS, strict=True)):
            x = _MARGIN + 124 + 104 * index
            parts += [_circle((x, y), 5, f'fill="{colour}"'), _text((x + 9, y + 4), name)]
        parts.append(_text((_MARGIN, y + _NOTE_LINE + 4), ALTERNATIVES, f'fill="{MUTED}"'))
        y += 2 * _NOTE_LINE
    for note in layout.notes:
        for line in textwrap.wrap(note, 110):
            parts.append(_text((_MARGIN, y + 4), line, f'class="note" fill="{MUTED}"'))
            y += _NOTE_LINE
    return f'<g font-size="{_NOTE_SIZE}">{"".join(parts)}</g>', y + 4


# The report draws each pie twice.
@lru_cache(maxsize=4096)
def _pie(shares: tuple[float, ...]) -> str:
    def rim(turns: float) -> str:
        return f"{_RADIUS * math.sin(math.tau * turns):.2f} {-_RADIUS * math.cos(math.tau * turns):.2f}"

    arc = f"A{_RADIUS} {_RADIUS} 0 0 1"
    # Two arcs to a slice, since one cannot describe a whole circle.
    slices = (
        f'<path d="M0 0L{rim(start)}{arc} {rim((start + end) / 2)}{arc} {rim(end)}Z" '
        f'fill="{TOPOLOGY_COLOURS[topology]}"/>'
        for topology, start, end in wedges(shares)
    )
    disc = (
        _circle((0, 0), _RADIUS + 1, 'fill="#fff"')
        if shares
        else _circle((0, 0), 4, f'fill="#fff" stroke="{MUTED}"')
    )
    return disc + "".join(slices)


def ternary_plot(table: Table) -> str:
    side, left, top = 380, 50, 34

    def at(point: Point, right: float = 0, down: float = 0) -> Point:
        return left + side * point[0] + right, top + side * (ternary.HEIGHT - point[1]) + down

    dashes = f'stroke="{MUTED}" stroke-dasharray="4 3"'
    parts = [
        _path((map(at, line) for line in ternary.GRID), f'stroke="{FAINT}" stroke-opacity=".5"'),
        _path([map(at, ternary.OUTLINE)], f'stroke="{INK}"'),
        _path([map(at, ternary.EXPECTED)], dashes),
        *(
            _text(at(point, -8, 3), text, f'text-anchor="end" fill="{MUTED}"')
            for point, text in ternary.TICKS
        ),
    ]
    for corner, name, down in zip(ternary.OUTLINE, TOPOLOGY_NAMES, (-14, 20, 20), strict=False):
        parts.append(_text(at(corner, 0, down), name, f'text-anchor="middle" font-size="{_NAME_SIZE}"'))
    x, y = left, at((0, 0))[1] + 48
    for index, (name, fill, stroke, points) in enumerate(kinds := ternary.series(table)):
        paint = f'fill="{fill}" stroke="{stroke}"'
        radius = 4.5 if len(table["branch"]) < 200 else 3
        parts += (_circle(at(point), radius, f'data-branch="{row}" {paint}') for row, point in points.items())
        row_y = y + _NOTE_LINE * index
        parts += [_circle((x, row_y), 4.5, paint), _text((x + 10, row_y + 4), name)]
    parts += [_path([[(x + 190, y), (x + 210, y)]], dashes), _text((x + 216, y + 4), ternary.EXPECTED_NAME)]
    body = f'<g font-size="{_NOTE_SIZE}">{"".join(parts)}</g>'
    return _document(
        side + 2 * left, y + _NOTE_LINE * max(len(kinds), 1), "Ternary plot of quartet frequencies", body
    )


def _document(width: float, height: float, title: str, body: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{", ".join(FONTS)}, sans-serif" fill="{INK}" '
        f'role="img" aria-label="{title}"><rect width="100%" height="100%" fill="#fff"/>{body}</svg>'
    )


def _path(lines: Iterable[Iterable[Point]], style: str) -> str:
    steps = "".join("M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in line) for line in lines)
    return f'<path d="{steps}" fill="none" {style}/>' if steps else ""


def _circle(centre: Point, radius: float, style: str) -> str:
    return f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{radius}" {style}/>'


def _text(start: Point, text: str, style: str = "") -> str:
    return f'<text x="{start[0]:.1f}" y="{start[1]:.1f}" {style}>{escape(text)}</text>'


@lru_cache(maxsize=4096)
def _ems(text: str) -> float:
    """A generous width, since the reader's font is not known."""
    wide = sum(letter in "MWmw@%…" or unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return 0.57 * len(text) + 0.45 * wide + 0.17 * sum(map(str.isupper, text))
