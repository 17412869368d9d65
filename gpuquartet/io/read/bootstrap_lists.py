"""Finds the files that hold each gene's bootstrap trees."""

from __future__ import annotations

import os
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.gene_names import file_stems
from gpuquartet.io.read.loci.program_files import FINAL, SAMPLES, WORKING, described
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.io.read.sources import Source, decode, is_pattern, load_sources, read_text
from gpuquartet.notes import Notes


def bootstrap_files(source: Any) -> list[Any]:
    """The paths named by a list file, as ASTRAL's ``-b`` takes; any other source is kept."""
    if not isinstance(source, str | os.PathLike):
        return list(source)
    listing = Path(source)
    if listing.is_dir() or is_pattern(os.fspath(source)) or _is_archive(listing):
        return [source]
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


def _is_archive(path: Path) -> bool:
    return path.is_file() and [source.name for source in load_sources([path], Notes(quiet=True))] != [
        str(path)
    ]


def replicated_genes(scanned: Scanned, given: list[Source]) -> tuple[NDArray[np.intp], list[str]]:
    """The gene of each tree, and the genes' names. ``given`` also holds the files that were passed over."""
    source = scanned.summary["source"]
    counts = np.bincount(source, minlength=len(scanned.sources)).tolist()
    files = [described(text.name) for text in scanned.sources]
    as_left = any(text.name.endswith(".iqtree") for text in given)
    if (max(counts) == 1 or as_left) and all(
        file.role in (FINAL, WORKING) for file in compress(files, counts)
    ):
        raise InputError(
            f"{scanned.sources[source[0]].name} and the files beside it hold final trees, and no bootstrap "
            "trees; IQ-TREE writes those with -B 1000 --wbtl or with -b, RAxML with -x or -b, and RAxML-NG "
            "with --all"
        )
    finals = {described(text.name)[:2]: text for text in given if text.name.endswith(".treefile")}
    names: list[str] = []
    genes = []
    for file, stem, count in compress(zip(files, file_stems(files), counts, strict=True), counts):
        # With -S, IQ-TREE writes the trees of all loci to one file, and their replicates in turn to another.
        final = finals.get(file[:2]) if file.role != FINAL else None
        loci = max(1, final.whole().data.count(b";")) if final else 1
        if count % loci:
            raise InputError(
                f"{stem} has {count} bootstrap trees, which cannot be shared among its {loci} loci"
            )
        if file.role != SAMPLES or names[-1:] != [stem]:
            names += [stem] if loci == 1 else [f"{stem}_{number}" for number in range(1, loci + 1)]
        genes.append(len(names) - loci + np.arange(count) // (count // loci))
    return np.concatenate(genes), names
