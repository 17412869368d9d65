"""Names genes after what is written before their trees, or else after their files."""

from __future__ import annotations

from collections import Counter

import numpy as np

from gpuquartet.errors import InputError
from gpuquartet.io.read.encoding import decode
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples

_EXTENSIONS = """gz bz2 xz zip txt nwk nw newick nh nhx tre tree trees tr t phy ph dnd nex nexus nxs con mcc
    rooted treefile contree parstree bionj trprobs ufboot boottrees
    raxml besttree besttreecollapsed support starttree mltrees bootstraps"""
_KNOWN = frozenset(_EXTENSIONS.split())


def name_genes(scanned: Scanned, notes: Notes, replicates: bool = False) -> list[str]:
    """One name per scanned tree. Refuses two files for one gene, and warns of a name given twice."""
    counts = np.bincount(scanned.summary["source"], minlength=len(scanned.sources)).tolist()
    names: list[str] = []
    for stem, count in zip(file_stems(scanned, counts), counts, strict=True):
        names += [stem] if count == 1 else [f"{stem}_{number}" for number in range(1, count + 1)]
    written = {tree: decode(name).removesuffix(":") for tree, name in scanned.forest.written_names().items()}
    uses = Counter(written.values())
    sources = scanned.summary["source"].tolist() if written else []
    for tree, name in written.items():
        # Programs give the one tree of every file the same name, such as TREE1 or con_50_majrule.
        if uses[name] == 1 or counts[sources[tree]] > 1:
            names[tree] = name
    in_files = Counter((sources[tree], name) for tree, name in written.items())
    repeated = dict.fromkeys(name for (_, name), count in in_files.items() if count > 1)
    if repeated and not replicates:
        notes.warn(
            f"{counted(len(repeated), 'gene name')} given twice or more in one file: "
            f"{examples(repeated, len(repeated))}; every copy counts as a gene"
        )
    return names


def file_stems(scanned: Scanned, counts: list[int]) -> list[str]:
    """Files of one name in different folders keep their folders."""
    paths: dict[tuple[str, str], str] = {}
    parts = []
    for source, count in zip(scanned.sources, counts, strict=True):
        folder, _, file = source.name.rpartition("/")
        parts.append((folder, _without_extensions(file)) if source.is_file else ("", "gene"))
        if not (count and source.is_file):
            continue
        # RAxML 8 puts the kind of tree first: RAxML_bestTree.g1, RAxML_bipartitions.g1.
        gene = parts[-1][1].partition(".")[2] if file.startswith("RAxML_") else ""
        gene = gene or parts[-1][1]
        if (other := paths.setdefault((folder, gene), source.name)) != source.name:
            raise InputError(
                f"{other} and {source.name} give one gene, {gene}, twice; "
                "name only one kind of file (for example '*.treefile'), or rename one if the genes differ"
            )
    folders = Counter(stem for _, stem in set(parts))
    return [f"{folder}/{stem}" if folder and folders[stem] > 1 else stem for folder, stem in parts]


def _without_extensions(file: str) -> str:
    stem, _, extension = file.rpartition(".")
    while stem and extension.lower() in _KNOWN:
        file = stem
        stem, _, extension = file.rpartition(".")
    return file
