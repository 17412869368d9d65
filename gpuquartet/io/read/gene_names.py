"""Names genes after what is written before their trees, or else after their files."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from gpuquartet.io.read.loci.program_files import SAMPLES, File
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples

# What MrBayes calls every consensus, so that joined files repeat it.
_STOCK_NAMES = ("con_50_majrule", "con_all_compat")


def name_genes(scanned: Scanned, files: list[File], repeating: NDArray[np.bool_], notes: Notes) -> list[str]:
    """One name per scanned tree. Warns of a name given twice, unless its trees are ``repeating``."""
    sources = scanned.summary["source"].tolist()
    counts = np.bincount(sources, minlength=len(files)).tolist()
    # The runs of one locus are numbered through.
    stems, earlier = file_stems(files), Counter[str]()
    before = [0] * len(files)
    for source, file in enumerate(files):
        if file.role == SAMPLES:
            before[source] = earlier[stems[source]]
            earlier[stems[source]] += counts[source]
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
    if len({file.folder for file in files}) == 1:
        return [file.stem for file in files]
    folders = Counter(stem for _, stem in {(file.folder, file.stem) for file in files})
    return [
        f"{file.folder}/{file.stem}" if file.folder and folders[file.stem] > 1 else file.stem
        for file in files
    ]
