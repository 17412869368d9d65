"""The files that ``infer``, ``score`` and ``network`` write."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from gpuquartet.cli import figures
from gpuquartet.cli.arguments import ask_to_cite, input_paths, log_written
from gpuquartet.errors import InputError
from gpuquartet.files import check_paths, extension, is_stream, open_output
from gpuquartet.messages import log
from gpuquartet.options import flag_of

if TYPE_CHECKING:
    from gpuquartet.result import Result

Text = Callable[[Any, str | None], Iterable[str]]
"""What a result or a network writes to a file of some name."""


def _table(name: str) -> Text:
    def lines(result: Result, path: str | None) -> Iterable[str]:
        from gpuquartet.io.write.tables import table_lines

        return table_lines(getattr(result, name), path)

    return lines


def _tree(result: Result, path: str | None) -> Iterable[str]:
    return [result.nexus()] if extension(path) in (".nex", ".nexus") else [result.newick(), "\n"]


def _summary(result: Result, path: str | None) -> Iterable[str]:
    import json

    return [json.dumps(result.summary(), indent=2, ensure_ascii=False), "\n"]


# Each option's help and text.
Files = dict[str, tuple[str, Text]]

BOOTSTRAP_FILES: Files = {
    "replicates": (
        "save the replicates' species trees",
        lambda result, _: (tree + "\n" for tree in result.bootstrap_trees()),
    ),
    "replicate_consensus": (
        "save their greedy consensus",
        lambda result, _: [result.bootstrap_consensus(), "\n"],
    ),
}
NETWORK_FILES: Files = {
    "flow_table": ("table of reticulations: hybrid, sister, donor, γ", _table("flow_table")),
    "signal_table": ("table of the signals kept out of the network", _table("signal_table")),
    "inheritance_table": (
        "table of the parent that each gene favours, at each reticulation",
        _table("inheritance_table"),
    ),
    "dendroscope": (
        "the network without γ, for Dendroscope",
        lambda network, _: [network.newick(gamma=False), "\n"],
    ),
}
_RESULT_FILES: Files = {
    "nexus": ("the tree as annotated NEXUS, for FigTree and ggtree", lambda result, _: [result.nexus()]),
    "table": (
        "table of branches: support, length, concordance, alternatives",
        _table("branches"),
    ),
    "gene_table": ("table of genes: share of agreeing quartets", _table("gene_table")),
    "taxon_table": ("table of taxa: share of agreeing quartets", _table("taxon_table")),
    "resolution_table": (
        "table of what each gene shows at each branch",
        _table("resolution_table"),
    ),
    "tagged_families": (
        "whole families as they were rooted, with their duplications marked",
        lambda result, _: [result.tagged_families()],
    ),
    "report": ("one self-contained HTML page", lambda result, _: [result.report()]),
    # Last, because its methods paragraph tells of the tables that were computed.
    "summary": ("JSON with the score and what was run", _summary),
}
_FILES = BOOTSTRAP_FILES | NETWORK_FILES | _RESULT_FILES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "output", "A name may end in .gz, .bz2 or .xz. Tables have tabs, or commas if named .csv."
    )
    group.add_argument("-o", "--output", metavar="FILE", help="the tree in Newick (default: standard output)")
    add_files(group, _RESULT_FILES)
    figures.add_arguments(parser)


def add_files(group: argparse._ArgumentGroup, files: Files) -> None:
    for name, (text, _) in files.items():
        group.add_argument(flag_of(name), metavar="FILE", help=text)


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse, before the work, files that cannot be written or would overwrite an input or each other."""
    check_paths(
        {flag_of(name): getattr(args, name, None) for name in ("output", *figures.FILES, *_FILES)},
        input_paths(args),
    )
    if args.tagged_families is not None and not args.whole_families:
        raise InputError("--tagged-families needs --whole-families")
    args.figure_writers = figures.writers(args)


def write_outputs(args: argparse.Namespace, result: Result) -> None:
    """Write everything that was asked for. A file that fails does not cost the others."""
    writers = list(args.figure_writers)
    for name, (_, text) in _FILES.items():
        if (path := getattr(args, name, None)) is not None:
            writers.append((path, partial(_write, text)))
    # The tree is safest if written first. On a stream that it may share, it is the last line.
    shared = is_stream(args.output) and any(is_stream(path) for path, _ in writers)
    writers.insert(len(writers) if shared else 0, (args.output, partial(_write, _tree)))
    written, failures = [], []
    for path, write in writers:
        try:
            write(result, path)
            written.append(path)
        except InputError as error:
            failures.append(str(error))
        except MemoryError:
            failures.append(f"cannot write {path}: out of memory")
    log_written(*written)
    if failures:
        raise InputError("; ".join(failures))
    ask_to_cite(result.citations)
    log.info("Done in %.2f s", time.perf_counter() - args.started)


def _write(text: Text, result: Result, path: str | None) -> None:
    with open_output(path) as stream:
        stream.writelines(text(result, path))
