"""``gpuquartet distances``: a method's distance matrix, in PHYLIP format."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquartet.cli import compute, reading
from gpuquartet.io.write.files import check_writable, open_output
from gpuquartet.messages import log, progress
from gpuquartet.methods.inputs import kernels_for_method
from gpuquartet.methods.options import Options
from gpuquartet.methods.registry import METHODS
from gpuquartet.methods.weights import WEIGHTINGS, check_weights, choose_weights
from gpuquartet.run.pipeline import gather_genes, outgroup_names


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="the matrix (default: standard output)")
    group = parser.add_argument_group("method")
    with_matrix = ", ".join(name for name, method in METHODS.items() if method.matrix_function)
    group.add_argument(
        "--method",
        choices=METHODS,
        default="wastrid",
        metavar="NAME",
        help=f"one of {with_matrix} (default: wastrid)",
    )
    group.add_argument(
        "--weights",
        choices=("auto", *WEIGHTINGS),
        default="auto",
        metavar="NAME",
        help="wastrid: support, length or none (default: support if the genes have it)",
    )
    group.add_argument(
        "--outgroup", metavar="A,B", help="rooted methods: root each gene on the first that it has"
    )
    compute.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    method = METHODS[args.method]
    check_weights(args.weights, method.name, method.weights)
    check_writable(args.output, reading.input_paths(args))
    if method.takes_triples:
        refused = {name: getattr(args, name) for name in ("map", "multicopy", "collapse")}
        data = gather_genes(args.files, args.threads, supports_needed=False, triples=True, **refused)
    else:
        data = reading.read_genes(args)
    kernels = kernels_for_method(method, data, **compute.placement(args))
    genes = kernels.genes
    options = Options(
        weights=choose_weights(genes, args.weights, method.weights),
        seed=args.seed,
        outgroup=tuple(map(genes.taxa.index, outgroup_names(args.outgroup, genes))),
    )
    matrix = method.matrix(kernels, options)
    if unseen := np.count_nonzero(np.isnan(matrix)) // 2:
        log.warning("%d pairs of taxa share no gene; their distance is written as NaN", unseen)
    with open_output(args.output) as stream:
        stream.writelines(phylip_lines(genes.taxa, matrix))
    log.info("Please cite: %s", method.citation)


def phylip_lines(names: Sequence[str], matrix: NDArray[np.float64]) -> Iterator[str]:
    """The relaxed form: a name has any length and ends at the first blank, so its own become underscores."""
    yield f"{len(names)}\n"
    row_format = " %.12g" * len(names)
    with progress("Writing", len(names), "row") as advance:
        for name, row in zip(names, matrix, strict=True):
            values = (row_format % tuple(row.tolist())).replace("nan", "NaN")
            yield re.sub(r"\s", "_", name).ljust(10) + values + "\n"
            advance(1)
