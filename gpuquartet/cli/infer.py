"""``gpuquartet infer``: the species tree, annotated."""

from __future__ import annotations

import argparse

from gpuquartet.cli import arguments, writing
from gpuquartet.errors import InputError
from gpuquartet.methods.options import MethodOptions
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Resampling
from gpuquartet.support.settings import Annotation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    writing.add_arguments(parser)
    arguments.add_group(parser, "method", [name for name in MethodOptions.declared() if name != "seed"])
    arguments.add_group(parser, "root and branches", Annotation.declared())
    writing.add_files(
        arguments.add_group(parser, "bootstrap", Resampling.declared()), writing.BOOTSTRAP_FILES
    )
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    writing.check_outputs(args)
    if not args.bootstrap and (args.replicates or args.replicate_consensus):
        raise InputError("--replicates and --replicate-consensus need --bootstrap N")
    writing.write_outputs(args, Run(arguments.request_of(args), args.files).infer())
