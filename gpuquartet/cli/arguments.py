"""A command's arguments, made from the declarations of the options, and the run that they ask for."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.compute import Compute
from gpuquartet.io.read.options import Reading
from gpuquartet.messages import log
from gpuquartet.options import Repeated, Values, flag_of
from gpuquartet.run.request import RECORDS, Request

if TYPE_CHECKING:
    from gpuquartet.methods.registry import Method

# The options that may name a file to read.
_INPUTS = ("tree", "map", "constraint", "bootstrap_trees", "exclude", "exclude_genes", "tip_names")


def add_option(group: argparse._ActionsContainer, name: str, *flags: str, **changes: Any) -> None:
    """Add a declared option, under its own flag or those given. ``changes`` go to ``add_argument``."""
    record = next(record for record in RECORDS if name in record.declared())
    option, default = record.declared()[name], changes.get("default", getattr(record, name))
    described: dict[str, Any] = {"action": "store_true", "help": option.help}
    if default is not False:
        shown = "" if default is None or "default" in option.help else " (default: %(default)s)"
        described = {"default": default, "help": option.help + shown, "metavar": option.metavar}
        described |= {"type": parser_of(option.values), "choices": option.values.choices}
    group.add_argument(*flags or [flag_of(name)], dest=name, **described | changes)


def add_group(parser: argparse.ArgumentParser, title: str, names: Iterable[str]) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(title)
    for name in names:
        add_option(group, name)
    return group


def add_input(parser: argparse.ArgumentParser) -> None:
    add_group(parser, "input", Reading.declared()).add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="Newick or NEXUS gene trees: files, folders or archives, or - for standard input",
    )


def add_computing(parser: argparse.ArgumentParser) -> None:
    add_group(parser, "computing", [*Compute.declared(), "seed"])


def parser_of(values: Values) -> Callable[[str], Any]:
    """An argparse type."""

    def parse(text: str) -> Any:
        try:
            return values.parse(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {values.description}, not {text!r}") from None

    return parse


def request_of(args: argparse.Namespace, method: Method | None = None) -> Request:
    import shlex

    # A path that is not UTF-8 reaches Python with surrogates, which no file can hold.
    command = shlex.join(["gpuquartet", *args.argv]).encode(errors="backslashreplace").decode()
    return Request(vars(args), command, method)


def input_paths(args: argparse.Namespace) -> list[str]:
    """The files that the arguments name, which no output may replace."""
    return [*args.files, *(path for name in _INPUTS for path in Repeated.each(vars(args).get(name)) if path)]


def log_written(*paths: str | None) -> None:
    if files := [path for path in paths if path not in (None, "-")]:
        log.info("Wrote %s", ", ".join(map(str, files)))


def ask_to_cite(citations: Iterable[str]) -> None:
    log.info("Please cite: %s", "; ".join(citations))
