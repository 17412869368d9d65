"""The figure: both methods' errors under each condition, and their paired difference."""

from __future__ import annotations

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from benchmarks.accuracy.programs import DEFAULT, REFINED
from benchmarks.accuracy.results import Results
from benchmarks.accuracy.tables import KINDS, by_condition

_BLUE, _RED, _FAINT = "#0072b2", "#d55e00", "#dddddd"


def save_plot(results: Results, path: Path) -> None:
    rows: list[tuple[str, Results | None, bool]] = []
    for kind, title in KINDS.items():
        if parts := by_condition(results, kind):
            rows += [("", None, False)] * bool(rows) + [(f"{title}: all", results.of_kind(kind), True)]
            rows += [(name, part, False) for name, part in parts.items()]
    figure = Figure(figsize=(8.5, 1 + 0.19 * len(rows)), layout="constrained")
    errors, differences = figure.subplots(1, 2, sharey=True)
    for row, (_, part, is_total) in enumerate(rows):
        if part is None:
            continue
        default, refined = (part.error(program).value for program in (DEFAULT, REFINED))
        errors.axhline(row, color=_FAINT, linewidth=0.5)
        marks = errors.plot(default, row, "o", color=_BLUE, markerfacecolor="white", markersize=6)
        marks += errors.plot(refined, row, "o", color=_RED, markersize=3.5)
        value, low, high = part.difference(REFINED, DEFAULT)
        differences.plot([low, high], [row, row], color=_RED, linewidth=1 + is_total)
        differences.plot(value, row, "D" if is_total else "o", color=_RED, markersize=3.5)
    errors.set_yticks(range(len(rows)), [name for name, _, _ in rows], size=8.5)
    for label, (_, _, is_total) in zip(errors.get_yticklabels(), rows, strict=True):
        label.set_weight("bold" if is_total else "normal")
    errors.set(xlabel="True branches missed, %", xlim=(0, None), ylim=(len(rows), -1))
    errors.legend(
        marks, ["default", "refined"], loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False
    )
    differences.axvline(0, color="black", linewidth=0.7)
    differences.set_xlabel("refined − default, points (95% interval)")
    for axes in errors, differences:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(left=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "accuracy"}):
        figure.savefig(path, metadata={"Date": None} if path.suffix == ".svg" else None)
