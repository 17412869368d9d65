"""The command lines of ASTER 1.25: astral4, wastral and astral-pro."""

from __future__ import annotations

import argparse
import math
from typing import Any

from gpuquartet.cli.arguments import add_option, parser_of
from gpuquartet.options import number, whole_number

_POSITIVE = parser_of(number("a number above 0", lambda value: 0 < value < math.inf))
_SEARCH_TUNING = ("-r", "--round"), ("-s", "--subsample"), ("--proportion",), ("--seed",)
_SCALES = {
    ("-S", "--bootstrap"): (0.0, 100.0),
    ("-L", "--lrt"): (0.0, 1.0),
    ("-B", "--bayes"): (0.333, 1.0),
}


class _Preset(argparse.Action):
    """Sets several options, which later words may set again."""

    def __call__(self, parser: object, args: object, values: object, flag: str | None = None) -> None:
        vars(args).update(self.const)


def add_arguments(parser: argparse.ArgumentParser, program: str) -> None:
    add = parser.add_argument

    def preset(*flags: str, help: str, **values: Any) -> None:
        add(*flags, action=_Preset, nargs=0, const=values, default=argparse.SUPPRESS, help=help)

    parser.set_defaults(program=program)
    add("last", nargs="?", metavar="FILE", help="gene trees, unless -i names them")
    add("-i", "--input", metavar="FILE", help="gene trees")
    add("-o", "--output", metavar="FILE", help="the species tree (default: standard output)")
    add_option(parser, "threads", "-t", "--thread", default=1, help="CPU threads (default: 1)")
    add(
        "-u",
        "--support",
        dest="level",
        type=parser_of(whole_number(0)),
        default=1,
        metavar="N",
        help="0: topology; 1: posteriors and lengths (default); 2: all values; 3: and freqQuad.csv",
    )
    add_option(parser, "map", "-a", "--mapping", help="lines of a leaf's name and its species")
    add_option(parser, "outgroup", "--root", metavar="SPECIES", help="default: the first gene's first leaf")
    add(
        "-c",
        "--constraint",
        dest="kept_tree",
        metavar="FILE",
        help="keep the splits of this file's first tree",
    )
    preset("-C", "--scoring", help="accepted: with -c and a full tree, that tree is scored")
    add_option(parser, "prior_rate", "-l", "--lambda")
    add("-w", "--downweightrepeat", type=_POSITIVE, default=1.0, metavar="N", help="divide frequencies by N")
    add("-v", "--verbose", type=int, default=2, metavar="N", help="1 logs almost nothing (default: 2)")
    add("-H", action="help", help=argparse.SUPPRESS)
    tuning = "accepted, and without effect: it tunes ASTER's own search"
    for flags in _SEARCH_TUNING:
        add(*flags, type=float, metavar="N", help=tuning)
    add("-g", "--guide", metavar="FILE", help=tuning)
    preset("-R", "--moreround", help=tuning)

    if program == "wastral":
        modes = "1: hybrid weights (default); 2: support; 3: length; 4: none"
        add("--mode", type=int, choices=(1, 2, 3, 4), default=1, help=modes)
        add("-x", "--max", type=float, default=-1.0, metavar="S", help="the top of the supports' scale")
        add(
            "-n",
            "--min",
            type=float,
            default=-1.0,
            metavar="S",
            help="its bottom; give both, or it is detected",
        )
        add("-d", "--default", type=float, default=0.0, metavar="S", help="on that scale, a missing support")
        for flags, (low, high) in _SCALES.items():
            preset(*flags, help=f"-n {low:g} -x {high:g} -d {low:g}", min=low, max=high, default=low)
        add("--treeweights", metavar="FILE", help="a weight for each gene tree")
        decays = parser_of(number("a number below 0", lambda value: -math.inf < value < 0))
        add("--weight", type=decays, default=-1.0, metavar="W", help="an edge decays by exp(W × length)")
        parser.set_defaults(length="CULength")
        return
    add(
        "--length",
        choices=("SULength", "CULength"),
        default="SULength",
        help="substitutions, or coalescent units",
    )
    add_option(parser, "gene_length", "--genelength", help="typical alignment length")
    add(
        "--sulengthtype",
        type=int,
        choices=(1, 2),
        default=1,
        help="2: where the estimate fails, the genes' mean",
    )
    if program == "astral-pro":
        add("-e", "--exit", type=int, choices=(0, 1, 2), default=0, help="2 is -T; 0 and 1 change nothing")
        preset("-E", "--noexit", help="-e 1", exit=1)
        preset("-T", "--tagging", help="write the rooted families, with D on duplications", exit=2)
