"""``gpuquartet link``: programs with ASTER's names, so that a pipeline needs only a change of PATH."""

from __future__ import annotations

import argparse
import os
import shlex
import sys
from pathlib import Path

from gpuquartet.errors import InputError
from gpuquartet.files import open_output
from gpuquartet.messages import log

PROGRAMS = {
    "astral": "astral4",
    "astral4": "astral4",
    "wastral": "wastral",
    "astral-hybrid": "wastral",
    "wastral_precise": "wastral",
    "astral-pro": "astral-pro",
    "astral-pro3": "astral-pro",
}
"""Each of ASTER's names, and the subcommand that stands in for it."""

_MARK = "Written by gpuquartet link, which may replace it."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write them; it is made if it does not exist")


def run(args: argparse.Namespace) -> None:
    folder = Path(args.folder).expanduser()
    paths = {folder / (name + ".cmd" * (os.name == "nt")): command for name, command in PROGRAMS.items()}
    if foreign := [path.name for path in paths if os.path.lexists(path) and not _is_ours(path)]:
        raise InputError(
            f"{folder} already holds {', '.join(foreign)}, which gpuquartet did not write; "
            "choose another folder"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for path, command in paths.items():
        with open_output(path) as stream:
            stream.write(_script(command))
        path.chmod(0o755)
    log.info("Wrote %s", ", ".join(PROGRAMS))
    log.info('To use them: export PATH=%s:"$PATH"', shlex.quote(str(folder.resolve())))


def _is_ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK.encode() in file.read(100)


def _script(command: str) -> str:
    # -P keeps a pipeline's own files, in its working directory, from being imported.
    if os.name == "nt":
        return f'@rem {_MARK}\n@"{sys.executable}" -P -m gpuquartet {command} %*\n'
    return f'#!/bin/sh\n# {_MARK}\nexec {shlex.quote(sys.executable)} -P -m gpuquartet {command} "$@"\n'
