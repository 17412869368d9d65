"""Recognises many MCMC or bootstrap samples of one locus, which are not independent genes."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from gpuquartet.io.read.program_files import REPLICATES, File, without_run
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples

# Of BEAST, and of MrBayes and ExaBayes.
_GENERATION = r"(?:STATE_|gen\.|rep\.)(\d{1,18})(?:\.\{\d+\})?"
_SAMPLE_FILE = r"(?i)(^|[._-])(boot|bootstraps?|bootreps|bs|posterior|treelist)([._-]|$)"
# So many files, with the same number of trees and at least so many, look like samples whatever their names.
_FILES_ALIKE, _TREES_ALIKE = 3, 20


def sampled_loci(scanned: Scanned, files: list[File], notes: Notes) -> NDArray[np.intp]:
    """Per tree, the number of the locus that it is one of several samples of, or -1."""
    summary = scanned.summary
    source = summary["source"]
    counts = np.bincount(source, minlength=len(files))
    written = scanned.written_names()
    generation = np.full(len(summary), -1)
    for tree, name in written.items():
        if name.startswith(("STATE_", "gen.", "rep.")) and (found := re.fullmatch(_GENERATION, name)):
            generation[tree] = int(found[1])
    by_file = np.array([file.role == REPLICATES for file in files])
    if np.count_nonzero(counts > 1) > 1:
        by_file |= _look_like_samples(scanned, counts, notes)
    sampled = (generation >= 0) | by_file[source]
    if not sampled.any():
        return np.full(len(summary), -1)
    # Where files were joined, the count of generations starts again with each locus.
    restarts = np.cumsum((generation >= 0) & (np.diff(generation, prepend=-1) <= 0))
    part: NDArray[np.intp] = restarts - restarts[np.searchsorted(source, source)]
    paths = [
        without_run(f"{file.folder}/{file.stem}") if text.is_file else str(number)
        for number, (text, file) in enumerate(zip(scanned.sources, files, strict=True))
    ]
    keys = np.unique(paths, return_inverse=True)[1][source] * len(summary) + part
    _, locus, sizes = np.unique(np.where(sampled, keys, -1), return_inverse=True, return_counts=True)
    return np.where(sampled & (sizes[locus] > 1), locus, -1)


def _look_like_samples(scanned: Scanned, counts: NDArray[np.intp], notes: Notes) -> NDArray[np.bool_]:
    """Marks the files of equally large trees without supports that look like samples, by name or number."""
    summary = scanned.summary
    source = summary["source"]
    leaves, length = summary["leaves"], summary["typical_length"]
    unlike = (leaves != leaves[np.searchsorted(source, source)]) | (summary["supports"] > 0)
    uniform = (counts > 1) & (np.bincount(source, unlike, len(counts)) == 0)
    names = (text.name.rpartition("/")[2] for text in scanned.sources)
    named = uniform & [re.search(_SAMPLE_FILE, name) is not None for name in names]
    size = int(np.bincount(counts[uniform], minlength=1).argmax())
    alike = uniform & ~named & (counts == size)
    if size < _TREES_ALIKE or alike.sum() < max(_FILES_ALIKE, np.count_nonzero(counts) / 2):
        return named
    # Batches of different genes resemble each other, while loci differ in their taxa or their rates.
    trees = alike[source]
    by_file = length[trees].reshape(-1, size)
    if np.ptp(leaves[trees]) > 0 or by_file.mean(axis=1).var() > by_file.var() / 2:
        return named | alike
    if not scanned.written_names():
        notes.warn(
            f"each of {alike.sum()} files holds {size} trees, and each tree counts as a gene; if a file's "
            "trees are samples of one locus, posteriors are too high: end its name with .boottrees"
        )
    return named


def weigh_samples(scanned: Scanned, locus: NDArray[np.intp], notes: Notes) -> None:
    """Scale the weights of each locus's samples to add up to 1."""
    sampled = locus >= 0
    if not sampled.any():
        return
    weight = scanned.summary["weight"].copy()
    weight[sampled] /= np.bincount(locus[sampled], weight[sampled])[locus[sampled]]
    scanned.forest.reweigh(weight)
    scanned.refresh()
    names = [scanned.sources[source].name for source in np.unique(scanned.summary["source"][sampled])]
    loci = counted(len(np.unique(locus[sampled])), "locus", "loci")
    notes.warn(
        f"{sampled.sum()} trees are MCMC or bootstrap samples of {loci}, "
        f"so each locus weighs 1 in all, burn-in included ({examples(names, len(names), shown=2)})"
    )
    notes.record("The sampled trees of each locus were weighted to count as one gene in all.")


def second_consensus(scanned: Scanned) -> NDArray[np.bool_]:
    """MrBayes's simple format gives the consensus twice, the second time without supports."""
    repeated = np.zeros(len(scanned), bool)
    written, supports = scanned.written_names(), scanned.summary["supports"]
    for tree, name in written.items():
        if name.startswith("con_") and written.get(tree - 1) == name:
            repeated[tree] = supports[tree] == 0 < supports[tree - 1]
    return repeated
