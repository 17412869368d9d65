"""The ``gpuquartet`` command. A subcommand is a module with ``add_arguments(parser)`` and ``run(args)``."""

from __future__ import annotations

import argparse
import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from gpuquartet import __version__
from gpuquartet.cli.parser import Parser, nearest
from gpuquartet.errors import BackendError, InputError
from gpuquartet.messages import log
from gpuquartet.options import called_with, flag_of

SUBCOMMANDS = {
    "infer": "infer the species tree and annotate its branches",
    "score": "score and annotate a given species tree",
    "network": "infer the species tree and the gene flow between its branches",
    "compare": "count the splits and quartets in which two trees differ",
    "distances": "write a method's distance matrix",
    "quartets": "write the counts of all quartets",
    "simulate": "simulate gene trees under the multispecies coalescent",
    "check": "test this machine's back ends against each other",
    "benchmark": "time this machine's back ends",
    "astral": "take ASTRAL-III's command line, and write its output",
    "astral4": "take the command line of ASTER's astral4, and write its output",
    "wastral": "take the command line of ASTER's wastral, and write its output",
    "astral-pro": "take the command line of ASTER's astral-pro, and write its output",
    "link": "write programs with ASTER's names that run gpuquartet",
}

_MODULES = {"astral": "compat.astral3"} | dict.fromkeys(("astral4", "wastral", "astral-pro"), "compat.aster")

# Shells give a process that a signal ended this status plus the signal's number, which for SIGPIPE is 13.
_SIGNALLED = 128
_PIPE_CLOSED = _SIGNALLED + 13


class _Stopped(KeyboardInterrupt):
    """A signal, such as a batch system's at the time limit, after which to clean up as after Ctrl-C."""


def _stop(number: int, frame: object) -> NoReturn:
    raise _Stopped(number)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default this process's own, and return the exit status."""
    if argv is not None:
        return _run(list(argv))
    # OpenBLAS would start a spinning thread per core when NumPy loads, and nothing here needs them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports allocate many objects and free none, and the last collection at exit frees nothing useful.
    gc.set_threshold(200_000)
    for name in ("SIGTERM", "SIGHUP", "SIGXCPU"):
        # One that is ignored, as under nohup, stays so.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _stop)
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
        args = _parsed(argv)
        args.argv, args.started = argv, started
        log.setLevel(logging.WARNING if args.quiet else logging.INFO)
        for warning in args.dropped:
            log.warning("%s", warning)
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
    except KeyboardInterrupt as stop:
        log.error("interrupted")
        return _SIGNALLED + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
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


def _parsed(argv: list[str]) -> argparse.Namespace:
    """Only the chosen subcommand is imported."""
    if not argv or argv[0] not in SUBCOMMANDS:
        _answer_without_command(argv)
    name, summary = argv[0], SUBCOMMANDS[argv[0]]
    parser = Parser(prog=f"gpuquartet {name}", description=f"{summary[0].upper()}{summary[1:]}.")
    # NumPy loads faster here than deep within other imports, where Python's stack keeps growing a block.
    import numpy  # noqa: F401

    module = import_module(f"{__name__}.{_MODULES.get(name, name)}")
    module.add_arguments(parser)
    parser.add_argument("--quiet", action="store_true", help="log only warnings and errors")
    parser.set_defaults(run=module.run, flags=_flags(parser))
    return parser.parsed(argv[1:])


def _answer_without_command(argv: list[str]) -> NoReturn:
    """Give the help or the version, or else the command line that was probably meant."""
    import shlex

    parser = Parser(
        prog="gpuquartet",
        description="Species trees from gene trees.",
        epilog="Start with: gpuquartet infer genes.nwk -o species.nwk",
    )
    parser.add_argument("--version", action="version", version=f"gpuquartet {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in SUBCOMMANDS.items():
        subparsers.add_parser(name, help=summary)
    if argv and argv[0] in ("-h", "--help", "--version"):
        parser.parse_args(argv[:1])
    if named := [word for word in argv if word in SUBCOMMANDS]:
        meant = [named[0], *(word for word in argv if word != named[0])]
    elif argv and not os.path.exists(argv[0]) and (near := nearest(argv[0], SUBCOMMANDS)):  # noqa: PTH110
        meant = [near, *argv[1:]]
    else:
        meant = ["astral" if "-i" in argv else "infer", *(argv or ["genes.nwk"])]
    parser.error(
        f"the first word must be a command ({', '.join(SUBCOMMANDS)}), as in: gpuquartet {shlex.join(meant)}"
    )


def _flags(parser: argparse.ArgumentParser) -> dict[str, str]:
    """Each option's flag: its own name if the command knows it by that, or else its first."""
    return {
        action.dest: flag_of(action.dest) if flag_of(action.dest) in flags else flags[0]
        for action in parser._actions
        if (flags := action.option_strings)
    }


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        return prefix + record.getMessage()
