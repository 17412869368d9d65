"""``gpuquartet quartets``: the counts of all quartets, streamed to a table."""

from __future__ import annotations

import argparse
from math import comb

from gpuquartet.cli import arguments
from gpuquartet.errors import InputError
from gpuquartet.files import check_writable, open_output
from gpuquartet.io.write.quartets import FORMATS, table_text
from gpuquartet.methods.registry import ALL_QUARTETS
from gpuquartet.run.pipeline import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the table (default: standard output)")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="wqrts",
        help="wqrts for wQFM, qmc for the QMC programs, or cf for concordance factors (default: wqrts)",
    )
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    check_writable(args.output, arguments.input_paths(args))
    counting = Run(arguments.request_of(args, ALL_QUARTETS), args.files)
    taxa = len(counting.data.taxa)
    if taxa < 4:
        raise InputError(f"a quartet needs four species, and there are {taxa}")
    counting.notes.tell(f"Writing the quartets of {comb(taxa, 4):,} four-sets")
    counting.notes.cite(FORMATS[args.format])
    with open_output(args.output, binary=True) as stream:
        stream.writelines(table_text(counting.kernels, args.format))
    arguments.ask_to_cite(counting.citations)
