"""Recognises many MCMC or bootstrap samples of one locus, which are not independent genes."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from gpuquartet.io.read.loci.program_files import REPLICATES, SAMPLE_FILE, File, without_run
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.edit import changed
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.nodes import frozen

# Of BEAST, and of MrBayes and ExaBayes.
_GENERATION = r"(?:STATE_|gen\.|rep\.)(\d{1,18})(?:\.\{\d+\})?"
# So many files, each with the same number of trees and at least so many, may be samples whatever their names.
_FILES_ALIKE, _TREES_ALIKE = 3, 20
# Samples of a locus are nearly equally long. So the locus explains this share of the variance in trees'
# lengths, which among so many files or trees is no accident.
_EXPLAINED, _FEWEST_FILES, _FEWEST_TREES = 0.9, 5, 100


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
        _warn_of_runs(scanned, notes)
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
    named = uniform & [re.search(SAMPLE_FILE, name) is not None for name in names]
    unnamed, half = uniform & ~named, np.count_nonzero(counts) / 2

    def explained(files: NDArray[np.bool_]) -> float:
        trees = files[source]
        means = np.bincount(source, length, len(counts))[source[trees]] / counts[source[trees]]
        return float(means.var() / length[trees].var()) if np.ptp(length[trees]) else 0

    many = unnamed & (counts >= _FEWEST_FILES)
    if many.sum() >= max(_FEWEST_FILES, half) and explained(many) > _EXPLAINED:
        return named | unnamed
    size = int(np.bincount(counts[uniform], minlength=1).argmax())
    alike = unnamed & (counts == size)
    if size < _TREES_ALIKE or alike.sum() < max(_FILES_ALIKE, half):
        return named
    # Batches of different genes resemble each other, while loci differ in their taxa or their rates.
    if np.ptp(leaves[alike[source]]) > 0 or explained(alike) > 1 / 2:
        return named | unnamed
    if len(set(written := scanned.written_names().values())) < max(1, len(written)):
        notes.warn(
            f"each of {alike.sum()} files holds {size} trees, and each tree counts as a gene; if a file's "
            "trees are samples of one locus, posteriors are too high: end its name with .boottrees"
        )
    return named


def _warn_of_runs(scanned: Scanned, notes: Notes) -> None:
    """Samples that were joined into one file show only as runs of trees of nearly one length."""
    length = scanned.summary["typical_length"]
    if len(length) < _FEWEST_TREES or scanned.summary["supports"].any() or len(scanned.sources) > 1:
        return
    steps = np.diff(length)
    # Genes that were sorted by length change as slowly, but in one direction.
    if np.mean(steps**2) / 2 < (1 - _EXPLAINED) * length.var() and 0.3 < np.mean(steps > 0) < 0.7:
        notes.warn(
            f"{scanned.sources[0].name} has runs of trees of nearly one length, like samples of one locus or "
            "linked windows; each counts as a gene, so posteriors may be too high. Samples weigh 1 in all if "
            "each locus has a file whose name ends with .boottrees"
        )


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


def grouped_by_locus(genes: GeneTrees, locus: NDArray[np.intp]) -> GeneTrees:
    """The samples of a locus share its history, as the pieces of a family do, and are resampled together."""
    unit = np.where(locus >= 0, locus, locus.max() + 1 + np.arange(len(locus))).astype(np.int32)
    return changed(genes, family=frozen(unit if genes.family is None else unit[genes.family]))


def second_consensus(scanned: Scanned) -> NDArray[np.bool_]:
    """MrBayes's simple format gives the consensus twice, the second time without supports."""
    repeated = np.zeros(len(scanned), bool)
    written, supports = scanned.written_names(), scanned.summary["supports"]
    for tree, name in written.items():
        if name.startswith("con_") and written.get(tree - 1) == name:
            repeated[tree] = supports[tree] == 0 < supports[tree - 1]
    return repeated
