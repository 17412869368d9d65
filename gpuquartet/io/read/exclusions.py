"""Leaves out the genes and taxa that are named in a list or a file."""

from __future__ import annotations

import os
from collections.abc import Container
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import is_path, read_text
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import spelled
from gpuquartet.trees import edit, subsets
from gpuquartet.trees.names import find_taxa, name_key, split_names, taxon_index, unquote

if TYPE_CHECKING:
    from gpuquartet.io.read.options import Reading
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.quartet_table import QuartetTable


def without_excluded(genes: GeneTrees, reading: Reading, notes: Notes) -> GeneTrees:
    """The genes without those of ``exclude_genes``, and without the taxa of ``exclude``."""
    # Taxa go first, while all of their names are still known.
    unwanted = _listed(reading.exclude_genes, "exclude_genes", set(genes.names))
    subsets.rows_named(unwanted, genes.names)
    if taxa := _listed(reading.exclude, "exclude", taxon_index(genes)):
        genes = subsets.keep_individuals(genes, ~subsets.individuals_named(taxa, genes), notes)
    return subsets.keep_genes(genes, ~_among(genes.names, set(unwanted)), notes) if unwanted else genes


def table_without_excluded(table: QuartetTable, reading: Reading, notes: Notes) -> QuartetTable:
    """The rows that hold no taxon of ``exclude``."""
    if not (names := _listed(reading.exclude, "exclude", taxon_index(table))):
        return table
    excluded = find_taxa(names, table, "the taxon")
    rows = ~np.isin(table.four_sets, excluded).any(axis=1)
    if not table.weights[rows].any():
        raise InputError(f"{spelled('exclude')} leaves nothing in the table")
    subsets.record_excluded([table.taxa[taxon] for taxon in sorted(excluded)], ("taxon", "taxa"), notes)
    # The last entry is the root of triples.
    held = np.bincount(table.four_sets[rows].ravel(), minlength=len(table.taxa) + 1) > 0
    lost = [name for taxon, name in enumerate(table.taxa) if not held[taxon] and taxon not in excluded]
    subsets.warn_of_lost(lost, "rows that were left out", notes)
    return replace(
        table,
        taxa=tuple(compress(table.taxa, held)),
        four_sets=(np.cumsum(held, dtype=np.int32) - 1)[table.four_sets[rows]],
        weights=table.weights[rows],
    )


def replicates_without_excluded(
    trees: GeneTrees, file_of: NDArray[np.intp], files: list[str], reading: Reading, notes: Notes
) -> tuple[GeneTrees, NDArray[np.intp]]:
    """The same for bootstrap trees, whose ``files`` are named after their genes. They may lack any name."""
    unwanted = set(_listed(reading.exclude_genes, "exclude_genes", set(files)))
    if unmatched := sorted(unwanted - set(files)):
        notes.warn(
            f"no file of bootstrap trees is named after {counted(len(unmatched), 'excluded gene')}, so any "
            f"that they have are still used; leave those files out: {examples(unmatched, len(unmatched))}"
        )
    known = taxon_index(trees)
    taxa = [name for name in _listed(reading.exclude, "exclude", known) if name_key(name) in known]
    stays = ~subsets.individuals_named(taxa, trees)
    leaves = np.append(stays, False)[trees.taxon].sum(axis=1)
    rows = ~_among(files, unwanted)[file_of] & (leaves >= edit.FEWEST_LEAVES)
    trees = edit.prune(edit.select(trees, rows), stays)
    return edit.restrict(trees, edit.present_taxa(trees)), np.unique(file_of[rows], return_inverse=True)[1]


def _among(names: Any, wanted: set[str]) -> NDArray[np.bool_]:
    return np.array([name in wanted for name in names], bool)


def _listed(given: Any, option: str, known: Container[str]) -> list[str]:
    """The names in a list, a file or a text with commas. A known name is never taken for anything else."""

    def is_known(name: str) -> bool:
        return name in known or name_key(name) in known

    if given is None:
        return []
    if not is_path(given):
        return [str(name) for name in given]
    if isinstance(given, str):
        names = [given] if is_known(given) else split_names(given)
        is_file = os.path.exists(given) and not os.path.isdir(given)  # noqa: PTH110, PTH112
        if all(map(is_known, names)) or not is_file:
            return names
    names = []
    for line in read_text(given).text().split("\n"):
        cell = line.partition("\t")[0].strip()
        if is_known(cell):
            names.append(cell)
        elif not cell.startswith("#") and (names or cell not in ("gene", "taxon")):
            names += [unquote(cell)] if is_known(unquote(cell)) else split_names(cell)
    return names
