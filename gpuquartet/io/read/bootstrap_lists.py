"""Finds the files that hold each gene's bootstrap trees."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import decode, read_text


def bootstrap_files(source: Any) -> list[Any]:
    """The paths named by a list file, as ASTRAL's ``-b`` takes; a directory or a list of paths is kept."""
    if not isinstance(source, str | os.PathLike):
        return list(source)
    listing = Path(source)
    if listing.is_dir():
        return [listing]
    paths = []
    for number, line in enumerate(map(str.strip, decode(read_text(listing).data).splitlines()), 1):
        if line.endswith(";") or line.upper() == "#NEXUS":
            raise InputError(
                f"{listing} holds trees; give a directory with one file of bootstrap trees per gene, or a "
                "list of such files, one per line"
            )
        if line:
            # ASTRAL reads paths from the working directory, but a list usually travels with its files.
            found = [path for path in (listing.parent / line, Path(line)) if os.path.isfile(path)]  # noqa: PTH113
            if not found:
                raise InputError(f"{listing}, line {number}: there is no file {line[:200]}")
            paths.append(found[0])
    if not paths:
        raise InputError(f"{listing} lists no files of bootstrap trees")
    return paths
