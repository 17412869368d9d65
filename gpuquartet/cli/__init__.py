"""The ``gpuquartet`` command. A subcommand is a module with ``add_arguments(parser)`` and ``run(args)``."""

from __future__ import annotations

import argparse
import gc
import logging
import os
import sys
import time
from collections.abc import Sequence
from importlib import import_module

from gpuquartet import __version__
from gpuquartet.errors import BackendError, InputError
from gpuquartet.messages import log
from gpuquartet.options import called_with, flag_of

SUBCOMMANDS = {
    "infer": "infer the species tree and annotate its branches",
    "score": "score and annotate a given species tree",
    "compare": "count the splits and quartets in which two trees differ",
    "distances": "write a method's distance matrix",
    "quartets": "write the counts of all quartets",
    "simulate": "simulate gene trees under the multispecies coalescent",
    "check": "test this machine's back ends against each other",
    "benchmark": "time this machine's back ends",
    "astral": "take ASTRAL-III's command line, and write its output",
}

_MODULES = {"astral": "compat.astral3"}

# The statuses that shells give to a process ended by SIGINT and by SIGPIPE.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's own, and return the exit status."""
    if argv is not None:
        return _run(list(argv))
    # OpenBLAS would start a spinning thread per core when NumPy loads, and nothing here needs them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports allocate many objects and free none, and the last collection at exit frees nothing useful.
    gc.set_threshold(200_000)
    status = _run(sys.argv[1:])
    if status == 0:
        gc.freeze()
    return status


def _run(argv: list[str]) -> int:
    started = time.perf_counter()
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    level = log.level
    log.addHandler(handler)
    try:
        args = _parser(argv).parse_args(argv)
        args.argv, args.started = argv, started
        log.setLevel(logging.WARNING if args.quiet else logging.INFO)
        with called_with(args.flags):
            status = args.run(args) or 0
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except (InputError, BackendError) as error:
        log.error("%s", error)
    except MemoryError:
        log.error("out of memory; use a machine with more, or fewer genes or taxa")
    except BrokenPipeError:
        _discard_output()
        return _PIPE_CLOSED
    except OSError as error:
        log.error("%s", f"{error.filename}: {error.strerror}" if error.filename else error)
    except KeyboardInterrupt:
        log.error("interrupted")
        return _INTERRUPTED
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        _discard_output()
    return 1


def _discard_output() -> None:
    """Keep Python from failing again, at exit, on text that standard output could not take."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser(argv: list[str]) -> argparse.ArgumentParser:
    """A parser that knows the options of the chosen subcommand only, so that no other is imported."""
    parser = argparse.ArgumentParser(
        prog="gpuquartet",
        description="Species trees from gene trees.",
        epilog="Start with: gpuquartet infer genes.nwk -o species.nwk",
        formatter_class=_help_formatter,
    )
    parser.add_argument("--version", action="version", version=f"gpuquartet {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = [name for name in argv[:1] if name in SUBCOMMANDS]
    for name in chosen or SUBCOMMANDS:
        summary = SUBCOMMANDS[name]
        # An abbreviation that works today would break when a later option shares its prefix.
        subparser = subparsers.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            allow_abbrev=False,
            formatter_class=_help_formatter,
        )
        if chosen:
            module = import_module(f"{__name__}.{_MODULES.get(name, name)}")
            module.add_arguments(subparser)
            subparser.add_argument("--quiet", action="store_true", help="log only warnings and errors")
            subparser.set_defaults(run=module.run, flags=_flags(subparser))
    return parser


def _flags(parser: argparse.ArgumentParser) -> dict[str, str]:
    """Each option's flag: its own name if the command knows it by that, or else its first."""
    return {
        action.dest: flag_of(action.dest) if flag_of(action.dest) in flags else flags[0]
        for action in parser._actions
        if (flags := action.option_strings)
    }


def _help_formatter(prog: str) -> argparse.HelpFormatter:
    """Left to find the width itself, argparse imports shutil and its compressors on every run."""
    try:
        columns = os.get_terminal_size().columns
    except OSError:
        columns = 0
    return argparse.HelpFormatter(prog, width=(columns or 100) - 2)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()
