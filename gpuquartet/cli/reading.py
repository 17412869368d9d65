"""The arguments with which every subcommand takes gene trees."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, cast

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees


def add_arguments(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("input")
    group.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="Newick or NEXUS gene trees: files, folders or archives, or - for standard input",
    )
    group.add_argument("--map", metavar="FILE", help="individuals to species: ASTRAL's, ASTER's, CSV or TSV")
    group.add_argument(
        "--multicopy",
        action="store_true",
        help="the trees are gene families, with species repeated or given by --map; cut them at duplications",
    )
    group.add_argument(
        "--repeats-as-individuals",
        action="store_true",
        help="a name repeated in a tree stands for several individuals of one species",
    )
    group.add_argument(
        "--collapse",
        type=float,
        metavar="S",
        help="contract gene-tree branches of support at most S, on the input's own scale",
    )
    group.add_argument(
        "--support-scale",
        choices=("auto", "0-100", "0-1", "abayes", "none"),
        default="auto",
        help="the scale of the supports; none ignores them (default: detected)",
    )
    group.add_argument(
        "--support-field",
        metavar="N|KEY",
        help="which field of labels such as 95.1/100 is the support (default: the last), or the key that "
        "holds it in [&key=value] comments",
    )


def input_paths(args: Namespace) -> list[str]:
    """The files that these arguments name, which no output may replace."""
    return [*args.files, *([args.map] if args.map else [])]


def read_genes(args: Namespace, supports_needed: bool | None = None) -> GeneTrees:
    """Unless told, supports are needed if ``--weights`` and ``--method`` may use them."""
    from gpuquartet.io.read.options import Reading
    from gpuquartet.io.read.reader import read_input
    from gpuquartet.notes import Notes

    if supports_needed is None:
        from gpuquartet.methods.registry import METHODS

        weighs = "support" in METHODS[getattr(args, "method", "quartet")].weights
        supports_needed = weighs and getattr(args, "weights", "auto") not in ("none", "length")
    reading = Reading.pick(vars(args))
    genes = read_input(args.files, reading, Notes(), threads=args.threads, supports_needed=supports_needed)
    return cast("GeneTrees", genes)
