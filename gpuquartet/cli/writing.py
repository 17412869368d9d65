"""The files that ``infer`` and ``score`` write."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING

from gpuquartet.cli.arguments import ask_to_cite, input_paths
from gpuquartet.errors import InputError
from gpuquartet.files import check_paths, open_output
from gpuquartet.messages import log
from gpuquartet.options import flag_of

if TYPE_CHECKING:
    from gpuquartet.io.write.tables import Table
    from gpuquartet.result import Result


def _tsv(table: Table) -> Iterable[str]:
    from gpuquartet.io.write.tables import tsv_lines

    return tsv_lines(table)


def _summary(result: Result) -> Iterable[str]:
    import json

    return [json.dumps(result.summary(), indent=2, ensure_ascii=False), "\n"]


# Each option's help and text.
Files = dict[str, tuple[str, Callable[["Result"], Iterable[str]]]]

BOOTSTRAP_FILES: Files = {
    "replicates": (
        "save the replicates' species trees",
        lambda result: (tree + "\n" for tree in result.bootstrap_trees()),
    ),
    "replicate_consensus": (
        "save their greedy consensus",
        lambda result: [result.bootstrap_consensus(), "\n"],
    ),
}
_RESULT_FILES: Files = {
    "nexus": ("the tree as annotated NEXUS, for FigTree and ggtree", lambda result: [result.nexus()]),
    "table": (
        "TSV of branches: support, length, concordance, alternatives",
        lambda result: _tsv(result.branches),
    ),
    "gene_table": ("TSV of genes: share of agreeing quartets", lambda result: _tsv(result.gene_table)),
    "taxon_table": ("TSV of taxa: share of agreeing quartets", lambda result: _tsv(result.taxon_table)),
    "resolution_table": (
        "TSV of what each gene shows at each branch",
        lambda result: _tsv(result.resolution_table),
    ),
    "tagged_families": (
        "whole families as they were rooted, with their duplications marked",
        lambda result: [result.tagged_families()],
    ),
    "report": ("one self-contained HTML page", lambda result: [result.report()]),
    # Last, because its methods paragraph tells of the tables that were computed.
    "summary": ("JSON with the score and what was run", _summary),
}
_FILES = BOOTSTRAP_FILES | _RESULT_FILES
# Each option's kind of figure.
_FIGURES = {"figure": "tree", "ternary": "ternary"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="the tree in Newick (default: standard output)")
    add_files(group, _RESULT_FILES)
    group.add_argument("--figure", metavar="FILE", help="a figure of the tree: .svg, .pdf or .png")
    group.add_argument("--cladogram", action="store_true", help="draw that figure without branch lengths")
    group.add_argument("--ternary", metavar="FILE", help="a ternary plot of quartet frequencies, likewise")


def add_files(group: argparse._ArgumentGroup, files: Files) -> None:
    for name, (text, _) in files.items():
        group.add_argument(flag_of(name), metavar="FILE", help=text)


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before the work, files that cannot be written or would overwrite an input or each other."""
    check_paths(
        {flag_of(name): getattr(args, name, None) for name in ("output", *_FIGURES, *_FILES)},
        input_paths(args),
    )
    if args.tagged_families is not None and not args.whole_families:
        raise InputError("--tagged-families needs --whole-families")
    if args.cladogram and args.figure is None:
        raise InputError("--cladogram says how to draw the figure; name its file with --figure")
    for path in _figures(args).values():
        from gpuquartet.report.figure import format_of

        format_of(path)


def _figures(args: argparse.Namespace) -> dict[str, str]:
    return {kind: path for name, kind in _FIGURES.items() if (path := getattr(args, name)) is not None}


def write_outputs(args: argparse.Namespace, result: Result) -> None:
    """Write everything that was asked for. No file is replaced until all have been written."""
    with ExitStack() as files:
        for kind, picture in _figures(args).items():
            from gpuquartet.report import figure

            stream = files.enter_context(open_output(picture, binary=True))
            figure.save(
                figure.draw(result, kind, cladogram=args.cladogram), stream, figure.format_of(picture)
            )
            stream.flush()
        for name, (_, text) in _FILES.items():
            if (path := getattr(args, name, None)) is not None:
                stream = files.enter_context(open_output(path))
                stream.writelines(text(result))
                stream.flush()
        files.enter_context(open_output(args.output)).write(result.newick() + "\n")
    ask_to_cite(result.citations)
    log.info("Done in %.2f s", time.perf_counter() - args.started)
