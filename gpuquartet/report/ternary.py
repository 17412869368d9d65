"""The ternary plot of quartet frequencies: the species tree's topology at the top, the alternatives below."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from gpuquartet.report.style import FLAGGED, TOPOLOGY_COLOURS

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.report.layout import Line, Point

HEIGHT = math.sqrt(3) / 2
WELL_SUPPORTED = 0.95
_STEPS = (0.2, 0.4, 0.6, 0.8)


def position(q1: float, q2: float, q3: float) -> Point:
    """In a triangle of side 1, with y upwards."""
    return q3 + q1 / 2, q1 * HEIGHT


def _turned(shares: tuple[float, float, float], corner: int) -> Point:
    return position(*np.roll(shares, corner).tolist())


OUTLINE = [_turned((1, 0, 0), corner) for corner in (0, 1, 2, 0)]
GRID: list[Line] = [
    [_turned((step, 1 - step, 0), corner), _turned((step, 0, 1 - step), corner)]
    for corner in range(3)
    for step in _STEPS
]
TICKS = [(position(step, 1 - step, 0), f"{step:g}") for step in _STEPS]
"""Values of q1, along the left side."""
EXPECTED = [position(1 / 3, 1 / 3, 1 / 3), position(1, 0, 0)]
"""Where the coalescent puts a branch: from length zero at the centre to infinite length at the top."""
EXPECTED_NAME = "Expected under the coalescent"


class Series(NamedTuple):
    name: str
    fill: str
    stroke: str
    points: dict[int, Point]
    """By row of the branch table."""


def series(table: Table) -> list[Series]:
    """The informed branches by kind, those that deserve most attention last. Empty kinds are left out."""
    informed, flagged, strong = table["en"] > 0, table["asymmetric"], table["pp1"] >= WELL_SUPPORTED
    blue = TOPOLOGY_COLOURS[0]
    kinds = (
        (f"Posterior ≥ {WELL_SUPPORTED}", blue, "#ffffff", strong & ~flagged),
        (f"Posterior < {WELL_SUPPORTED}", "#ffffff", blue, ~strong & ~flagged),
        ("Unequal alternatives", FLAGGED, "#ffffff", flagged),
    )
    found = []
    for name, fill, stroke, chosen in kinds:
        rows = np.flatnonzero(chosen & informed).tolist()
        points = {row: position(*(float(table[q][row]) for q in ("q1", "q2", "q3"))) for row in rows}
        found += [Series(name, fill, stroke, points)] if rows else []
    return found
