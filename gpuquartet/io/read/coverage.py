"""Warnings about what would quietly spoil a result: thin taxa, taxa that never meet, and repeated genes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.forest import Forest

# A taxon is thin if it is in under this share of the genes, and in fewer than this many.
_THIN_SHARE, _THIN_GENES = 0.1, 10
# Pairs are listed only while that costs little beside reading.
_MOST_PAIR_WORDS = 200_000_000

NEARLY_ALL = 0.9
"""Of the leaves."""


def warn_of_gaps(
    forest: Forest,
    species_of: NDArray[np.int32],
    taxa: Sequence[str],
    genes_with: NDArray[np.int32],
    genes: int,
    notes: Notes,
) -> None:
    """``species_of`` maps the forest's labels, and ``genes_with`` counts the genes holding each species."""
    thin = np.flatnonzero(genes_with < min(_THIN_GENES, _THIN_SHARE * genes)).tolist()
    if thin:
        thin.sort(key=genes_with.__getitem__)
        listed = examples((f"{taxa[taxon]} ({genes_with[taxon]})" for taxon in thin), len(thin), shown=10)
        notes.warn(
            f"{counted(len(thin), 'taxon', 'taxa')} in very few of the {genes} genes, so placed with little "
            f"evidence or misspelt: {listed}"
        )
    # Two taxa whose genes number more than all genes must share one.
    if genes_with.min() * 2 <= genes:
        _warn_of_strangers(forest, species_of, taxa, genes_with, genes, notes)


def _warn_of_strangers(
    forest: Forest,
    species_of: NDArray[np.int32],
    taxa: Sequence[str],
    genes_with: NDArray[np.int32],
    genes: int,
    notes: Notes,
) -> None:
    leader = forest.links(species_of, len(taxa))
    if leader.any():
        members = np.argsort(leader, kind="stable")
        groups = np.split(members, np.flatnonzero(np.diff(leader[members])) + 1)
        listed = ("{" + examples((taxa[taxon] for taxon in group), len(group), 3) + "}" for group in groups)
        notes.warn(
            "the taxa fall into groups that are never seen together in a gene, so nothing shows how "
            f"they are related: {examples(listed, len(groups))}"
        )
        return
    order = np.argsort(genes_with, kind="stable")
    ends = np.searchsorted(genes_with[order], genes - genes_with[order], side="right")
    if np.maximum(ends - np.arange(len(order)), 1).sum() * ((genes + 63) // 64) > _MOST_PAIR_WORDS:
        return
    holding = forest.presence(species_of, len(taxa))[order]
    count = 0
    pairs: list[str] = []
    for first in np.flatnonzero(ends > np.arange(len(order)) + 1).tolist():
        strangers = np.flatnonzero(~(holding[first + 1 : ends[first]] & holding[first]).any(axis=1))
        count += len(strangers)
        if len(pairs) < 3:
            pairs += [
                f"{taxa[order[first]]} with {taxa[order[first + 1 + other]]}" for other in strangers[:3]
            ]
    if count:
        notes.warn(
            f"{counted(count, 'pair')} of taxa never seen together, so related only through others: "
            f"{examples(pairs, count, shown=3)}"
        )


def warn_of_copies(fingerprints: NDArray[np.uint64], names: Sequence[str], notes: Notes) -> None:
    """Equal topologies are normal, but equal branch lengths too mean one gene given twice."""
    order = np.argsort(fingerprints, kind="stable")
    ordered = fingerprints[order]
    repeats = np.flatnonzero((ordered[1:] == ordered[:-1]) & (ordered[1:] != 0))
    if len(repeats):
        repeats = repeats[np.argsort(order[repeats + 1])]
        pairs = (f"{names[order[at + 1]]} repeats {names[order[at]]}" for at in repeats)
        notes.warn(
            f"{counted(len(repeats), 'gene')} seemingly given twice, as identical trees with identical "
            f"branch lengths; each duplicate counts as a gene: {examples(pairs, len(repeats), shown=3)}"
        )
