"""``gpuquartet score``: score and annotate a given species tree."""

from __future__ import annotations

import argparse

from gpuquartet.cli import arguments, writing
from gpuquartet.methods.registry import GIVEN_TREE
from gpuquartet.run.pipeline import Run
from gpuquartet.support.settings import Annotation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tree", required=True, help="the species tree to score; it may have polytomies")
    arguments.add_input(parser)
    writing.add_arguments(parser)
    branches = [name for name in Annotation.declared() if name != "topology_only"]
    arguments.add_group(parser, "weights, root and branches", ["weights", *branches])
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    writing.check_outputs(args)
    writing.write_outputs(args, Run(arguments.request_of(args, GIVEN_TREE), args.files).score(args.tree))
