"""Finds loci that several files give, where no program's habits tell which file to take."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.loci.program_files import SAMPLES, File
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import spelled

# A likeness of names that holds for this many loci is no accident.
_LOCI_ALIKE = 3
_REMEDY = "list the files if they are all different genes, or name only one kind"


def check_loci_once(scanned: Scanned, files: list[File], notes: Notes) -> None:
    """Refuses or reports the files whose names suggest one gene."""
    counts = np.bincount(scanned.summary["source"], minlength=len(files)).tolist()
    held = list(zip(scanned.sources, files, counts, strict=True))
    _refuse_same_names({source.name: file for source, file, count in held if count and source.is_file})
    # Files that were listed one by one are meant.
    if found := {source.name: file for source, file, count in held if count == 1 and source.in_folder}:
        _refuse_derived_names(found)
        _compare_folders(found, notes)


def _refuse_same_names(files: dict[str, File]) -> None:
    paths: dict[tuple[str, str], str] = {}
    for path, file in files.items():
        other = paths.setdefault(file.locus, path)
        if other != path and not files[other].role == file.role == SAMPLES:
            raise InputError(
                f"{other} and {path} give one gene, {file.locus[1]}, twice; rename one if the genes differ, "
                f"or name only one kind of file{_command_for([other, path], file.locus[1], list(files))}"
            )


def _refuse_derived_names(files: dict[str, File]) -> None:
    """Such as g1_rooted.tre beside g1.tre."""
    paths = {file.locus: path for path, file in files.items()}
    endings: Counter[str] = Counter()
    word_starts = re.compile(r"[._-](?=[^\W\d_]{2})").finditer
    for (folder, name), path in paths.items():
        for mark in word_starts(name):
            if other := paths.get((folder, locus := name[: mark.start()])):
                endings[ending := name[mark.start() :]] += 1
                if endings[ending] == _LOCI_ALIKE:
                    raise InputError(
                        f"{other} and {path} may give one gene twice, as may other such pairs; {_REMEDY}"
                        + _command_for([path, other], locus, list(files))
                    )


def _compare_folders(files: dict[str, File], notes: Notes) -> None:
    """Folders with the same names in each: either a folder per locus, or a folder per kind of tree."""
    if len({file.folder for file in files.values()}) == 1:
        return
    names: dict[str, list[str]] = defaultdict(list)
    for path, file in files.items():
        names[file.folder].append(path.rpartition("/")[2])
    alike, count = Counter(map(tuple, names.values())).most_common(1)[0]
    if count >= _LOCI_ALIKE and len(set(map(_unnumbered, alike))) == len(alike) > 1:
        folder = next(folder for folder, held in names.items() if tuple(held) == alike)
        raise InputError(
            f"each of {count} folders holds {examples(alike, len(alike))}, which may give one gene twice; "
            + _REMEDY
            + _command_for([f"{folder}/{name}" for name in alike], "", list(files))
        )
    first: dict[str, str] = {}
    shared = Counter((first.setdefault(file.locus[1], file.folder), file.folder) for file in files.values())
    for (one, other), count in shared.items():
        if count >= _LOCI_ALIKE and _unnumbered(one) != _unnumbered(other):
            notes.warn(
                f"the folders {one} and {other} share the names of {count} genes, and each file counts as a "
                "gene; if they give those genes twice, name only one folder"
            )
            return


def _unnumbered(name: str) -> str:
    """Names that differ only in a number, as those of windows and chromosomes do, are of one kind."""
    return re.sub(r"(?<![.\d])\d+(?!\d*\.\d)|(?<=[Cc]hr)[XYZW]\b", "", name)


def gathered_again(scanned: Scanned, notes: Notes) -> NDArray[np.bool_]:
    """Marks the trees of a folder's files that only repeat its files of one tree, as cat makes them."""
    source, fingerprint = scanned.summary["source"], scanned.summary["fingerprint"]
    counts = np.bincount(source, minlength=len(scanned.sources))
    several = (counts > 1) & [text.in_folder for text in scanned.sources]
    if not several.any() or (singles := np.count_nonzero(counts == 1)) < 2:
        return np.zeros(len(source), bool)
    # Trees without lengths have no fingerprint.
    is_new = ~np.isin(fingerprint, fingerprint[counts[source] == 1])
    new, known = (np.bincount(source, marked, len(counts)) for marked in (is_new, fingerprint != 0))
    gathers = several & (new == 0) & (known > 1)
    for marked, text in (
        (gathers, "skipped {} that would give the other files' genes twice"),
        (
            several & ~gathers & (counts == singles) & (singles >= _LOCI_ALIKE),
            "every tree counts, but genes may be given twice, by their own files and by {} of as many",
        ),
    ):
        if names := [scanned.sources[each].name for each in np.flatnonzero(marked)]:
            notes.warn(f"{text.format(counted(len(names), 'file'))}: {examples(names, len(names))}")
    return gathers[source]


def _command_for(rivals: list[str], locus: str, paths: list[str]) -> str:
    """An example of a call that reads files like one of the rivals, and none like the others."""
    import glob
    import shlex

    levels = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    top = "/".join(names[0] for names in takewhile(lambda names: len(set(names)) == 1, levels))
    for path in rivals:
        *folders, name = path.removeprefix(f"{top}/" if top else "").split("/")
        file = "*".join(map(glob.escape, name.rsplit(locus, 1) if locus else [name]))
        pattern = "/".join([*[glob.escape(top)] * bool(top), *"*" * len(folders), file])
        if set(glob.glob(pattern)) & set(rivals) == {path}:  # noqa: PTH207
            in_python = spelled("map").endswith("=")
            return (
                f", as in: gq.read({pattern!r})"
                if in_python
                else f", as in: gpuquartet infer {shlex.quote(pattern)}"
            )
    return "" if os.path.exists(rivals[0]) else ", after unpacking the archive"  # noqa: PTH110
