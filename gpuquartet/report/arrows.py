"""Where a network's reticulations go on the picture of its major tree."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

Point = tuple[float, float]
Box = tuple[float, float, float, float]
"""Left, right, top and bottom."""

_STEPS = 48
# Shares of the tree's depth: how far the longest arrows bend, and roughly the width of a label.
_BEND, _LABEL_WIDTH = 0.2, 0.2
# A label stays within so many rows of its hybrid, and so nearly always on the same page.
_LABEL_ROWS = 7


@dataclass(frozen=True)
class Arrow:
    line: list[Point]
    """From the donor's branch to the hybrid's."""
    label: str
    anchor: Point
    """The point, on the line or near it, that the label stands beside."""
    side: int
    """1 if the label is to its right, and −1 if to its left."""


def arrows_between(
    flows: Iterable[tuple[Point, Point, str]], depth: float, drawn: Sequence[Sequence[Point]]
) -> list[Arrow]:
    """A curve for each donor, hybrid and label. A label covers as few of the ``drawn`` lines as it can."""
    arrows: list[Arrow] = []
    taken: list[Box] = []
    for donor, hybrid, label in flows:
        taken = taken or [_box(line) for line in drawn]
        line = _curve(donor, hybrid, depth)
        near = [point for point in line[-8:8:-1] if abs(point[1] - hybrid[1]) < _LABEL_ROWS] or line[-2:-1]
        places = [(_clear_of(line, point, side, depth), side) for point in near for side in (1, -1)]
        boxes = [
            _box([(x, y - 0.45), (x + side * _LABEL_WIDTH * depth, y + 0.45)]) for (x, y), side in places
        ]
        left, right, top, bottom = np.array(boxes).T[:, :, None]
        others = np.array(taken).T
        covered = ((left < others[1]) & (others[0] < right) & (top < others[3]) & (others[2] < bottom)).sum(1)
        outside = ((left < 0) | (right > depth))[:, 0]
        best = int(np.argmin(covered + len(taken) * outside))
        arrows.append(Arrow(line, label, *places[best]))
        # To cover another label is as bad as to cover several lines.
        taken += [boxes[best]] * 4 + [_box(line[at : at + 5]) for at in range(0, _STEPS, 4)]
    return arrows


def head(line: Sequence[Point], length: float) -> list[Point]:
    """The triangle at the end of a line, both in units that are the same across and down."""
    x, y = line[-1]
    back = next((point for point in reversed(line) if math.dist(point, line[-1]) >= length), line[0])
    scale = length / max(math.dist(back, line[-1]), 1e-9)
    dx, dy = (back[0] - x) * scale, (back[1] - y) * scale
    return [(x, y), (x + dx - 0.4 * dy, y + dy + 0.4 * dx), (x + dx + 0.4 * dy, y + dy - 0.4 * dx)]


def _curve(start: Point, end: Point, depth: float) -> list[Point]:
    """It bends towards the names if there is room, since that side of a tree is the emptier."""
    (left, right), rows = sorted((start[0], end[0])), abs(end[1] - start[1])
    bend = _BEND * depth * (rows + 2) / (rows + 10)
    to_right = depth - right > min(bend / 3, left) or right - left > 2 * bend
    turn = min(right + bend, depth + (depth - right) / 3) if to_right else max(left - bend, 0)
    lean = (end[1] - start[1]) / 5
    controls = np.array([start, (turn, start[1] + lean), (turn, end[1] - lean), end])
    # A cubic Bézier curve. Its steps shrink towards the hybrid, where the head and the label need them.
    t = 1 - np.linspace(1, 0, _STEPS + 1)[:, None] ** 1.5
    weights = np.array([1, 3, 3, 1]) * t ** np.arange(4) * (1 - t) ** np.arange(3, -1, -1)
    return [(x, y) for x, y in (weights @ controls).tolist()]


def _clear_of(line: Sequence[Point], point: Point, side: int, depth: float) -> Point:
    """The point, or half a row from it if a flat stretch of the line would run through a label there."""
    x, y = point
    rises = [
        other[1] - y for other in line if side * (other[0] - x) > 0.02 * depth and abs(other[1] - y) < 0.5
    ]
    return (x, y - math.copysign(0.5, sum(rises))) if rises else point


def _box(line: Sequence[Point]) -> Box:
    xs, ys = zip(*line, strict=True)
    return min(xs), max(xs), min(ys), max(ys)
