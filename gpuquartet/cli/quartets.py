"""``gpuquartet quartets``: the counts of all quartets, streamed to a table."""

from __future__ import annotations

import argparse
from math import comb

from gpuquartet.backends.quartet_table import kernels_for_counts
from gpuquartet.cli import compute, reading
from gpuquartet.errors import InputError
from gpuquartet.io.write.files import check_writable, open_output
from gpuquartet.io.write.quartets import FORMATS, table_text
from gpuquartet.messages import log


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the table (default: standard output)")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="wqrts",
        help="wqrts for wQFM, qmc for the QMC programs, or cf for concordance factors (default: wqrts)",
    )
    compute.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    check_writable(args.output, reading.input_paths(args))
    data = reading.read_genes(args, supports_needed=False)
    if len(data.taxa) < 4:
        raise InputError(f"a quartet needs four species, and there are {len(data.taxa)}")
    kernels = kernels_for_counts(data, **compute.placement(args), all_four_sets=True)
    log.info("Writing the quartets of %s four-sets", f"{comb(len(data.taxa), 4):,}")
    with open_output(args.output, binary=True) as stream:
        stream.writelines(table_text(kernels, args.format))
