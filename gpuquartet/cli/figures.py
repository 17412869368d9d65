"""The figures that a command draws, and the options that say how."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from gpuquartet.errors import InputError
from gpuquartet.options import flag_of

if TYPE_CHECKING:
    from gpuquartet.result import Result

FILES = ("figure", "ternary")
_STYLE = ("cladogram", "to_scale", "no_pies", "labels", "tip_names", "clade")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("figures").add_argument
    add("--figure", metavar="FILE", help="a figure of the tree: .svg, .pdf or .png")
    add("--cladogram", action="store_true", help="draw it without branch lengths")
    add("--to-scale", action="store_true", help="draw even the shortest branches at their own length")
    add("--no-pies", action="store_true", help="draw no quartet frequencies")
    add(
        "--labels",
        metavar="COLUMN",
        help="numbers at branches: a column of --table, or none (default: support)",
    )
    add("--tip-names", metavar="FILE", help="lines of a taxon, a tab or comma, and the name to show")
    add("--clade", action="append", metavar="NAME=A,B", help="draw the clade of A and B as one triangle")
    add("--ternary", metavar="FILE", help="a ternary plot of quartet frequencies")


def writers(args: argparse.Namespace) -> list[tuple[str, Callable[[Result, str], None]]]:
    """Each figure's file, and what draws it there. Refuses what can be known to be wrong before the work."""
    if args.figure is None and (given := [name for name in _STYLE if getattr(args, name)]):
        raise InputError(f"{flag_of(given[0])} says how to draw the figure; name its file with --figure")
    if args.figure is None and args.ternary is None:
        return []
    from gpuquartet.report.figure import format_of

    styles = [(args.figure, _style(args)), (args.ternary, {"kind": "ternary"})]
    return [(path, partial(_draw, style)) for path, style in styles if path and format_of(path)]


def _draw(style: dict[str, Any], result: Result, path: str) -> None:
    result.plot(path, **style)


def _style(args: argparse.Namespace) -> dict[str, Any]:
    from gpuquartet.report.tip_names import read_tip_names

    clades = {}
    for clade in args.clade or ():
        name, _, taxa = clade.partition("=")
        if not (name and taxa) or name in clades:
            raise InputError(
                f"--clade needs a name of its own and taxa, as in Grasses=Zea,Oryza; not {clade!r}"
            )
        clades[name] = taxa
    return {
        "cladogram": args.cladogram,
        "to_scale": args.to_scale,
        "pies": not args.no_pies,
        "labels": None if args.labels == "none" else args.labels or "support",
        "names": args.tip_names and read_tip_names(args.tip_names),
        "clades": clades,
    }
