"""Names genes after what is written before their trees, or else after their files."""

from __future__ import annotations

import os
import re
from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.program_files import SAMPLES, File
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import spelled

# This many folders with the same files in each are loci, each with several kinds of tree.
_FOLDERS_ALIKE = 3
# What MrBayes calls every consensus, so that joined files repeat it.
_STOCK_NAMES = ("con_50_majrule", "con_all_compat")


def name_genes(scanned: Scanned, files: list[File], repeating: NDArray[np.bool_], notes: Notes) -> list[str]:
    """One name per scanned tree. Warns of a name given twice, unless its trees are ``repeating``."""
    sources = scanned.summary["source"].tolist()
    counts = np.bincount(sources, minlength=len(files)).tolist()
    # The runs of one locus are numbered through.
    stems, earlier = file_stems(files), Counter[str]()
    before = []
    for stem, file, count in zip(stems, files, counts, strict=True):
        before.append(earlier[stem])
        earlier[stem] += count if file.role == SAMPLES else 0
    names = [
        stems[source] if counts[source] == number == 1 else f"{stems[source]}_{before[source] + number}"
        for source, number in zip(sources, scanned.number.tolist(), strict=True)
    ]
    written = scanned.written_names()
    uses = Counter(written.values())
    written = {tree: name for tree, name in written.items() if uses[name] == 1 or name not in _STOCK_NAMES}
    for tree, name in written.items():
        # Programs give the one tree of every file the same name, such as TREE1, and number samples alike.
        if uses[name] == 1 or (counts[sources[tree]] > 1 and not repeating[tree]):
            names[tree] = name
    in_files = Counter((sources[tree], name) for tree, name in written.items() if not repeating[tree])
    if repeated := dict.fromkeys(name for (_, name), count in in_files.items() if count > 1):
        notes.warn(
            f"{counted(len(repeated), 'gene name')} given twice or more in one file: "
            f"{examples(repeated, len(repeated))}; every copy counts as a gene"
        )
    return names


def file_stems(files: list[File]) -> list[str]:
    """Files of one name in different folders keep their folders."""
    folders = Counter(stem for _, stem in {(file.folder, file.stem) for file in files})
    return [f"{folder}/{stem}" if folder and folders[stem] > 1 else stem for folder, stem, _ in files]


def refuse_loci_twice(scanned: Scanned, files: list[File]) -> None:
    """Refuses two files for one gene, where no program's habits tell which to take."""
    counts = np.bincount(scanned.summary["source"], minlength=len(files)).tolist()
    paths: dict[tuple[str, str], tuple[str, File]] = {}
    in_folders: dict[str, list[str]] = defaultdict(list)
    used = [
        (source, file) for source, file, count in zip(scanned.sources, files, counts, strict=True) if count
    ]
    names = [source.name for source, _ in used]
    for source, file in used:
        other, first = paths.setdefault(file.locus, (source.name, file))
        if source.is_file and other != source.name and not first.role == file.role == SAMPLES:
            raise InputError(
                f"{other} and {source.name} give one gene, {file.locus[1]}, twice; rename one if the genes "
                "differ, or name only one kind of file"
                + _command_for([other, source.name], file.locus[1], names)
            )
        if source.in_folder:
            in_folders[file.folder].append(source.name.rpartition("/")[2])
    if max(counts) > 1 or not in_folders:
        return
    alike, folders = Counter(map(tuple, in_folders.values())).most_common(1)[0]
    # Names that differ only in a number, as windows' do, are of one kind.
    kinds = {re.sub(r"(?<![.\d])\d+(?!\d*\.\d)", "", name) for name in alike}
    if folders >= _FOLDERS_ALIKE and len(kinds) == len(alike) > 1:
        folder = next(folder for folder, held in in_folders.items() if tuple(held) == alike)
        raise InputError(
            f"each of {folders} folders holds {examples(alike, len(alike))}, which may give one gene twice; "
            "list the files if they are all different genes, or name only one kind"
            + _command_for([f"{folder}/{name}" for name in alike], "", names)
        )


def _command_for(rivals: list[str], locus: str, paths: list[str]) -> str:
    """An example of a call that reads files like one of the rivals, and none like the others."""
    import glob
    import shlex

    top = os.path.commonprefix(paths).rpartition("/")[0]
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
