"""The tree and the ternary plot on Matplotlib axes. Sizes are in points."""

from __future__ import annotations

import warnings
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, IdentityTransform, ScaledTranslation

from gpuquartet.messages import log
from gpuquartet.notes import examples
from gpuquartet.report import ternary
from gpuquartet.report.arrows import Arrow, head
from gpuquartet.report.layout import Layout, Line, Mark, Point, wedges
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

TERNARY_INCHES = (3.35, 3.45)
"""One column of a journal's page, 85 mm."""

_POINTS_PER_INCH = 72
_PAGE_WIDTH, _PAGE_HEIGHT = 482, 640  # 170 mm × 226 mm
_NARROWEST = 260
_SPACE = 0.3
_WIDEST_ROW, _NARROWEST_ROW = 14.0, 7.0
_MARGIN, _KEY_LINE, _KEY_SIZE = 8, 10.5, 7
# Tried last, for names in scripts that the others lack.
_WIDE_FONTS = ("Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei", "WenQuanYi Zen Hei")


def pages(layout: Layout, pies: bool) -> list[range]:
    """The rows of each page, when a tree is too tall for one."""
    most = int((_PAGE_HEIGHT - _key_height(layout, pies) - _KEY_LINE - 2 * _MARGIN) / _NARROWEST_ROW)
    rows = len(layout.names)
    each = -(-rows // -(-rows // most))
    return [range(first, first + each) for first in range(0, rows, each)]


def tree_inches(layout: Layout, pies: bool, page: range | None = None) -> tuple[float, float]:
    """At most a journal's page, unless that would leave the names illegible."""
    rows, rest = len(page or layout.names), _key_height(layout, pies) + 2 * _MARGIN
    row = np.clip((_PAGE_HEIGHT - rest) / rows, _NARROWEST_ROW, _WIDEST_ROW)
    width = min(_PAGE_WIDTH, _NARROWEST + _WIDEST_ROW * rows)
    return width / _POINTS_PER_INCH, (rows * row + rest) / _POINTS_PER_INCH


def draw_tree(ax: Any, layout: Layout, pies: bool, page: range | None = None) -> None:
    """Fill the axes. x is in the units of the branch lengths, and y counts leaves from the top."""
    width, height = _size(ax)
    rows = page or range(len(layout.names))
    row = max(height - _key_height(layout, pies) - 2 * _MARGIN, height / 3) / len(rows)
    name_size, radius = min(0.8 * row, 9), min(0.4 * row, 4.8)
    names_width = _names_width(tuple(layout.names), layout.italic)
    name_size = min(name_size, width / 2 / names_width)
    label_size = min(0.72 * row, 7)
    gap = 2 * radius + 3.5 if pies else 2
    room = width - 2 * _MARGIN - gap - names_width * name_size
    unit = _tree_width(layout, room, label_size, gap) / layout.depth
    top = rows.start - 0.5 - _MARGIN / row
    ax.set(xlim=(-_MARGIN / unit, (width - _MARGIN) / unit), ylim=(top + height / row, top))
    ax.set_axis_off()

    # A node between two pages is drawn on the first of them.
    low, high = rows.start - 0.45, rows.stop - 0.45
    pen = min(0.09 * row, 0.9)
    _lines(ax, _between(layout.leaders, low, high), FAINT, pen * 0.7, linestyle=(0, (1, 2.5)))
    _lines(ax, _between(layout.unmeasured, low, high), UNMEASURED, pen * 1.3)
    _lines(ax, _between(layout.branches, low, high), INK, pen, capstyle="projecting")
    names_left = (width - _MARGIN * 2 - names_width * name_size) / unit
    for y in rows[: len(layout.names) - rows.start]:
        right = 0.0
        for text, italic in (runs := layout.runs(y)):
            style = "italic" if italic else "normal"
            _text(ax, (names_left, y), text.rstrip(), name_size, right, style=style)
            right += (_width(text.rstrip(), style) + _SPACE) * name_size if len(runs) > 1 else 0
    marks = [mark for mark in layout.marks if low < mark.y < high]
    for mark in marks:
        if mark.label:
            _text(ax, (mark.x, mark.y), mark.label, label_size, right=gap)
    if pies:
        _pies(ax, marks, radius)
    for arrow in layout.arrows:
        _arrow(ax, arrow, (unit, row), low, high, pen, max(label_size, 6))
    _key(ax, layout, pies, (0, rows.stop - 0.5), min(1, width / 330))


def _arrow(ax: Any, arrow: Arrow, scale: Point, low: float, high: float, pen: float, size: float) -> None:
    """The part of it between two heights. ``scale`` is the number of points to a unit of x and of y."""
    x, y = np.array(arrow.line[:: 1 if arrow.line[0][1] < arrow.line[-1][1] else -1]).T
    heights = np.unique(y.clip(low, high))
    shown = np.column_stack([np.interp(heights, y, x), heights]).tolist() if y[0] < y[-1] else arrow.line
    if y[0] < high and y[-1] > low:
        _lines(ax, [shown], FLOW, 1.1 * pen, zorder=4, gid="arrow")
    if low < arrow.line[0][1] < high:
        _dots(ax, arrow.line[:1], FLOW, FLOW, 3 * pen)
    if low < arrow.line[-1][1] < high:
        corners = np.divide(head(np.multiply(arrow.line, scale).tolist(), 7 * pen), scale)
        ax.fill(*corners.T, color=FLOW, linewidth=0, zorder=4)
    if low < arrow.anchor[1] < high:
        behind = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.6}
        edge = "left" if arrow.side > 0 else "right"
        _text(ax, arrow.anchor, arrow.label, size, 4 * arrow.side, ha=edge, color=FLOW, bbox=behind, zorder=5)


def _between(lines: list[Line], low: float, high: float) -> list[Line]:
    """The parts of lines between two heights."""
    crossing = (line for line in lines if min(y for _, y in line) < high and max(y for _, y in line) > low)
    return [[(x, min(max(y, low), high)) for x, y in line] for line in crossing]


def _tree_width(layout: Layout, room: float, label_size: float, gap: float) -> float:
    """As much of the room as leaves every label short of the names."""
    widths = {
        label: 1.03 * _width(label, "normal") * label_size
        for label in {mark.label for mark in layout.marks}
        if label
    }
    limits = [
        (room - widths[mark.label] - 2) * layout.depth / mark.x
        for mark in layout.marks
        if mark.label and mark.x > 0
    ]
    deepest = max((mark.x for mark in layout.marks), default=0)
    beside_pies = (room - 1) * layout.depth / deepest if deepest > 0 else room
    return max(min([room + gap - 3, beside_pies, *limits]), room / 2)


def _pies(ax: Any, marks: list[Mark], radius: float) -> None:
    slices = [
        (_slice(start, end), (mark.x, mark.y), TOPOLOGY_COLOURS[topology])
        for mark in marks
        for topology, start, end in wedges(mark.shares)
    ]
    if slices:
        paths, centres, colours = zip(*slices, strict=True)
        pies = PathCollection(
            paths, [radius**2], offsets=centres, offset_transform=_shifted(ax, radius + 1.5, 0)
        )
        pies.set(facecolor=colours, linewidth=0, transform=IdentityTransform(), zorder=3, gid="pies")
        ax.add_collection(pies, autolim=False)


def _slice(start: float, end: float) -> Path:
    """A whole wedge would show a seam."""
    return Path.circle() if end - start > 0.998 else Path.wedge(90 - 360 * end, 90 - 360 * start)


def _key_height(layout: Layout, pies: bool) -> float:
    lines = (layout.scale is not None) + 2 * (pies and bool(layout.marks)) + len(layout.notes)
    return _KEY_LINE * (lines + 0.5) if lines else 0


def _key(ax: Any, layout: Layout, pies: bool, corner: Point, shrink: float) -> None:
    size, down = _KEY_SIZE * shrink, _KEY_LINE
    if layout.scale is not None:
        end = (layout.scale[0], corner[1])
        _lines(ax, [[corner, end]], INK, 0.9, transform=_shifted(ax, 0, down))
        _text(ax, end, layout.scale[1], size, 4, down)
        down += _KEY_LINE
    if pies and layout.marks:
        _text(ax, corner, "Quartet frequencies:", size, 0, down)
        for index, (name, colour) in enumerate(zip(TOPOLOGY_NAMES, TOPOLOGY_COLOURS, strict=True)):
            right = size * (11.3 + 8.6 * index)
            _dots(ax, [corner], colour, colour, 0.7 * size, transform=_shifted(ax, right, down))
            _text(ax, corner, name, size, right + 0.8 * size, down)
        _text(ax, corner, ALTERNATIVES, size, 0, down + _KEY_LINE, color=MUTED)
        down += 2 * _KEY_LINE
    for line, note in enumerate(layout.notes):
        _text(ax, corner, note, size, 0, down + line * _KEY_LINE, color=MUTED)


def draw_ternary(ax: Any, table: Table) -> None:
    ax.set(xlim=(-0.13, 1.13), ylim=(-0.33, 0.967), aspect="equal")
    ax.set_axis_off()
    size = min(8, min(_size(ax)) / 33)
    dashes = {"linestyle": (0, (4, 3))}
    _lines(ax, ternary.GRID, "#dfe3e7", 0.5)
    _lines(ax, [ternary.OUTLINE], INK, 0.8, capstyle="round")
    _lines(ax, [ternary.EXPECTED], MUTED, 0.7, **dashes)
    for point, text in ternary.TICKS:
        _text(ax, point, text, size - 1, -4, 0, ha="right", color=MUTED)
    for corner, name, down in zip(ternary.OUTLINE, TOPOLOGY_NAMES, (-1.2, 1.2, 1.2), strict=False):
        _text(ax, corner, name, size, 0, down * size, ha="center")
    for index, (name, fill, stroke, points) in enumerate(ternary.series(table)):
        _dots(
            ax,
            list(points.values()),
            fill,
            stroke,
            size * (0.62 if len(table["branch"]) < 200 else 0.4),
            gid="branches",
        )
        entry = (-0.06, -0.15 - 0.06 * index)
        _dots(ax, [entry], fill, stroke, 0.62 * size)
        _text(ax, entry, name, size - 1, size)
    _lines(ax, [[(0.47, -0.15), (0.54, -0.15)]], MUTED, 0.7, **dashes)
    _text(ax, (0.56, -0.15), ternary.EXPECTED_NAME, size - 1)


def _size(ax: Any) -> Point:
    width, height = ax.bbox.size * _POINTS_PER_INCH / ax.figure.dpi
    return width, height


def _shifted(ax: Any, right: float, down: float) -> Any:
    points = Affine2D().scale(1 / _POINTS_PER_INCH) + ax.figure.dpi_scale_trans
    return ax.transData + ScaledTranslation(right, -down, points)


def _lines(ax: Any, lines: list[Line], colour: str, width: float, **style: Any) -> None:
    ax.add_collection(LineCollection(lines, colors=colour, linewidths=width, **style), autolim=False)


def _dots(ax: Any, points: list[Point], fill: str, stroke: str, size: float, **style: Any) -> None:
    x, y = zip(*points, strict=True)
    ax.plot(x, y, "o", ms=size, mfc=fill, mec=stroke, mew=0.5, scalex=False, scaley=False, zorder=3, **style)


def _text(
    ax: Any, point: Point, text: str, size: float, right: float = 0, down: float = 0, **style: Any
) -> None:
    """Centred on the height of a capital, so that letters with tails do not move it. Never read as TeX."""
    placed = _shifted(ax, right, down + 0.35 * size)
    style = {"color": INK, "family": _families(), "parse_math": False, "usetex": False} | style
    ax.text(*point, text, size=size, transform=placed, va="baseline", **style)


@cache
def _families() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in (*FONTS, *_WIDE_FONTS) if name in installed]


def _width(text: str, style: Any) -> float:
    """At a size of one point."""
    font = font_manager.FontProperties(family=_families(), style=style, size=10)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 10


@lru_cache(maxsize=1)
def _names_width(names: tuple[str, ...], italic: bool) -> float:
    """The greatest, which every page needs. Warns of names that no installed font can spell."""
    widths, unspelled = [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name in names:
            widths.append(_width(name, "italic" if italic else "normal"))
            unspelled += [name] if any("Glyph" in str(each.message) for each in caught) else []
            caught.clear()
    if unspelled:
        log.warning(
            "no installed font has every letter of %s; an SVG figure keeps them, PDF and PNG show boxes",
            examples(unspelled, len(unspelled)),
        )
    # Hinting at low resolution widens text a little.
    return max(1.03 * max(widths), 1)
