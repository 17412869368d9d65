"""``gpuquartet quartets``: the counts of all quartets, streamed to a table."""

from __future__ import annotations

import argparse
from math import comb

from gpuquartet.backends.interface import Kernels
from gpuquartet.cli import arguments
from gpuquartet.errors import InputError
from gpuquartet.files import Destination, check_writable, extension, free_room, is_compressed, open_output
from gpuquartet.io.write.quartets import FORMATS, estimated_bytes, table_text
from gpuquartet.memory import in_units
from gpuquartet.methods.registry import ALL_QUARTETS
from gpuquartet.run.pipeline import Run

_NAMED_FORMATS = {".qmc": "qmc", ".cf": "cf", ".csv": "cf"}
_MOST_BYTES_PER_FOUR_SET = 4000
_BEST_COMPRESSION = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the table (default: standard output)")
    parser.add_argument(
        "--format",
        choices=FORMATS,
        default="wqrts",
        help="wqrts for wQFM, qmc for the QMC programs, or cf for concordance factors "
        "(default: qmc for a file named .qmc, cf for .cf or .csv, and otherwise wqrts)",
    )
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    check_writable(args.output, arguments.input_paths(args))
    counting = Run(arguments.request_of(args, ALL_QUARTETS), args.files)
    taxa = len(counting.data.taxa)
    if taxa < 4:
        raise InputError(f"a quartet needs four species, and there are {taxa}")
    format = (
        args.format if "format" in args.typed else _NAMED_FORMATS.get(extension(args.output), args.format)
    )
    _require_room(counting.kernels, format, args.output)
    counting.announce(f"Writing the quartets of {comb(taxa, 4):,} four-sets,")
    counting.notes.cite(FORMATS[format])
    with open_output(args.output, binary=True) as stream:
        stream.writelines(table_text(counting.kernels, format))
    arguments.log_written(args.output)
    arguments.ask_to_cite(counting.citations)


def _require_room(kernels: Kernels, format: str, path: Destination) -> None:
    room, taxa = free_room(path), len(kernels.taxa)
    if room > comb(taxa, 4) * _MOST_BYTES_PER_FOUR_SET:
        return
    size = estimated_bytes(kernels, format) / (_BEST_COMPRESSION if is_compressed(path) else 1)
    if size > room:
        raise InputError(
            f"the quartets of {taxa} taxa need about {in_units(size)}, but the disk of "
            f"{path or 'standard output'} has {in_units(room)} free; write to another, or use fewer taxa"
        )
