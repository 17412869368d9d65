"""``gpuquartet infer``: the species tree, annotated."""

from __future__ import annotations

import argparse

from gpuquartet.api import RESAMPLINGS, infer
from gpuquartet.cli import annotating, compute, reading, writing
from gpuquartet.errors import InputError
from gpuquartet.messages import busy
from gpuquartet.methods.registry import METHODS

_METHOD_OPTIONS = (
    "method",
    "constraint",
    "topology_only",
    "builder",
    "no_consensus",
    "recursive",
    "beta",
    "dominant",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    writing.add_arguments(parser)
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        choices=METHODS,
        default="quartet",
        metavar="NAME",
        help="one of %(choices)s (default: quartet, the tree of highest weighted quartet score)",
    )
    group.add_argument(
        "--constraint",
        metavar="TREE",
        help="keep the splits of this tree, which may have polytomies and lack taxa",
    )
    group.add_argument("--topology-only", action="store_true", help="write no supports and no lengths")
    group.add_argument("--builder", metavar="NAME", help="distance methods: bme, nj, bionj or upgma")
    group.add_argument(
        "--no-consensus", action="store_true", help="DISTIQUE: do not start from the majority-rule consensus"
    )
    group.add_argument("--recursive", action="store_true", help="wqdc: cut long branches and solve each side")
    group.add_argument(
        "--beta",
        type=_beta,
        default=1.0,
        help="wQFM: the penalty for a violated quartet, or dynamic (default: 1)",
    )
    group.add_argument("--dominant", action="store_true", help="wQFM: keep each four-set's heaviest topology")
    annotating.add_arguments(parser)
    group = parser.add_argument_group("bootstrap")
    group.add_argument(
        "--bootstrap",
        type=compute.natural,
        metavar="N",
        help="run N replicates; labels become posterior/percentage",
    )
    group.add_argument(
        "--bootstrap-trees",
        metavar="PATH",
        help="a directory with one file of bootstrap trees per gene, or a list of such files",
    )
    group.add_argument(
        "--resample", choices=RESAMPLINGS, help="default: genes, or sites if --bootstrap-trees is given"
    )
    writing.add_files(group, writing.BOOTSTRAP_FILES)
    compute.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    writing.check_outputs(args, [*reading.input_paths(args), args.constraint, args.bootstrap_trees])
    if not args.bootstrap and (args.replicates or args.replicate_consensus):
        raise InputError("--replicates and --replicate-consensus need --bootstrap N")
    method = METHODS[args.method]
    with busy("Reading"):
        genes = args.files if method.takes_triples else reading.read_genes(args)
    own = {
        name: getattr(args, name)
        for name in (*_METHOD_OPTIONS, "seed", "bootstrap", "bootstrap_trees", "resample")
    }
    if method.takes_triples:
        own |= {"map": args.map, "multicopy": args.multicopy, "collapse": args.collapse}
    elif args.bootstrap_trees is not None:
        own["map"] = args.map
    writing.write_outputs(args, infer(genes, **own, **annotating.keywords(args), **compute.placement(args)))


def _beta(text: str) -> float | str:
    try:
        return text if text == "dynamic" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or dynamic, not {text!r}") from None
