"""``gpuquartet network``: the species tree with its reticulations."""

from __future__ import annotations

import argparse

from gpuquartet.cli import arguments, writing
from gpuquartet.run.network import infer_network
from gpuquartet.run.pipeline import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    group = arguments.add_group(parser, "gene flow", ["outgroup", "min_signal", "weights"])
    writing.add_files(group, writing.NETWORK_FILES)
    writing.add_arguments(parser)
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    writing.check_outputs(args)
    writing.write_outputs(args, infer_network(Run(arguments.request_of(args), args.files)))
