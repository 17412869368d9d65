"""``gpuquartet distances``: a method's distance matrix, in PHYLIP format."""

from __future__ import annotations

import argparse

from gpuquartet.cli import arguments
from gpuquartet.files import check_writable, open_output
from gpuquartet.io.write.matrices import matrix_lines
from gpuquartet.methods.registry import listed
from gpuquartet.run.pipeline import Run


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_input(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the matrix (default: standard output)")
    group, add = parser.add_argument_group("method"), arguments.add_option
    add(group, "method", default="wastrid", help=f"one of {listed('has_matrix')} (default: wastrid)")
    add(group, "weights", help="wastrid: support, length or none (default: support if the genes have it)")
    add(group, "outgroup", help="rooted methods: root each gene on the first that it has")
    arguments.add_computing(parser)


def run(args: argparse.Namespace) -> None:
    check_writable(args.output, arguments.input_paths(args))
    measuring = Run(arguments.request_of(args), args.files)
    matrix = measuring.distances()
    with open_output(args.output) as stream:
        stream.writelines(matrix_lines(measuring.data.taxa, matrix, args.output))
    arguments.log_written(args.output)
    arguments.ask_to_cite(measuring.citations)
