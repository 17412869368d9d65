"""Leaves out the genes and taxa that are named in a list or a file."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.coverage import warn_of_gaps
from gpuquartet.io.read.sources import is_path, read_text
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import Repeated, spelled
from gpuquartet.trees import edit, subsets
from gpuquartet.trees.forest import from_genes
from gpuquartet.trees.names import find_taxa, name_key, nearest_spelling, split_names, taxon_index, unquote

if TYPE_CHECKING:
    from gpuquartet.io.read.options import Reading
    from gpuquartet.trees.genes import GeneTrees
    from gpuquartet.trees.quartet_table import QuartetTable


def without_excluded(genes: GeneTrees, reading: Reading, notes: Notes) -> GeneTrees:
    """The genes without those of ``exclude_genes``, and without the taxa of ``exclude``."""
    # The pieces of a gene family also answer to its name.
    families = [re.sub(r"\.\d+$", "", name) if reading.multicopy else name for name in genes.names]
    unwanted = set(_listed(reading, "exclude_genes", {*genes.names, *families}))
    unwanted.update(compress(genes.names, _among(families, unwanted)))
    # Taxa go first, while all of their names are still known.
    if taxa := _listed(reading, "exclude", taxon_index(genes)):
        genes = subsets.keep_individuals(genes, ~subsets.individuals_named(taxa, genes), notes)
    if unwanted:
        genes = subsets.keep_genes(genes, ~_among(genes.names, unwanted), notes)
    notes.tell(f"Left after exclusions: {counted(len(genes), 'gene tree')} on {len(genes.taxa)} taxa")
    forest = from_genes(genes)
    genes_with = forest.census(genes.species_of, len(genes.taxa))[0]
    warn_of_gaps(forest, genes.species_of, genes.taxa, genes_with, len(genes), notes)
    return genes


def table_without_excluded(table: QuartetTable, reading: Reading, notes: Notes) -> QuartetTable:
    """The rows that hold no taxon of ``exclude``."""
    if not (names := _listed(reading, "exclude", taxon_index(table))):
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
    """The same for bootstrap trees, which may lack any name. ``files`` are named as genes would be."""
    unwanted = _files_of(_listed(reading, "exclude_genes", set(files), strict=False), files, notes)
    known = taxon_index(trees)
    taxa = [name for name in _listed(reading, "exclude", known, strict=False) if name_key(name) in known]
    stays = ~subsets.individuals_named(taxa, trees)
    leaves = np.append(stays, False)[trees.taxon].sum(axis=1)
    rows = ~unwanted[file_of] & (leaves >= edit.FEWEST_LEAVES)
    trees = edit.prune(edit.select(trees, rows), stays)
    # Families could lose rows here, and each replicate is restricted anyway.
    trees = trees if trees.whole_families else edit.restrict(trees, edit.present_taxa(trees))
    return trees, np.unique(file_of[rows], return_inverse=True)[1]


def _files_of(genes: list[str], files: list[str], notes: Notes) -> NDArray[np.bool_]:
    """Marks the files of these genes. Genes from one file are numbered, and then go by their position."""
    marked = _among(files, set(genes))
    stems = {name.rpartition("_")[0] for name in files}
    numbered, unmatched = [], []
    for name in sorted(set(genes) - set(files)):
        stem, _, number = name.rpartition("_")
        if stem not in stems and number.isdecimal() and 1 <= int(number) <= len(files):
            marked[int(number) - 1] = True
            numbered.append(f"{files[int(number) - 1]} for {name}")
        else:
            unmatched.append(name)
    if numbered:
        notes.warn(
            "the files of bootstrap trees are taken to be in the order of the genes, which leaves out "
            f"{examples(numbered, len(numbered))}"
        )
    if unmatched:
        notes.warn(
            f"no file of bootstrap trees is named after {counted(len(unmatched), 'excluded gene')}, so any "
            f"that they have are still used; leave those files out: {examples(unmatched, len(unmatched))}"
        )
    return marked


def _among(names: Iterable[str], wanted: set[str]) -> NDArray[np.bool_]:
    return np.array([name in wanted for name in names], bool)


def _listed(reading: Reading, option: str, known: Collection[str], strict: bool = True) -> list[str]:
    """The names in a list, a file or a text with commas. A known name is never taken for a file's."""
    given = getattr(reading, option)
    if isinstance(given, Repeated):
        singly: list[dict[str, Any]] = [{option: each} for each in given]
        return [name for one in singly for name in _listed(replace(reading, **one), option, known, strict)]
    noun, key = ("taxon", name_key) if option == "exclude" else ("gene", str)

    def spelling(cell: str) -> str | None:
        # A table quotes a name as CSV does, as Newick does, or both.
        return next(
            (name for name in (cell, unquote(cell), unquote(unquote(cell))) if key(name) in known), None
        )

    def parts(text: str) -> list[str]:
        return [text] if spelling(text) else split_names(text)

    place, fault = spelled(option).rstrip("="), f"no {noun} is named {{}}"
    if not is_path(given):
        cells = [(place, str(name).strip("\r\n")) for name in (() if given is None else given)]
    elif isinstance(given, str) and (all(map(spelling, parts(given))) or not _is_file(given)):
        cells = [(place, name) for name in parts(given)]
        fault = f"there is no file or {noun} named {{}}" if len(cells) == 1 else fault
    else:
        cells = [
            (f"{given}, line {number}", name)
            for number, cell in _first_column(given, noun)
            if spelling(cell) or not cell.startswith("#")
            for name in parts(cell)
        ]
    for place, cell in cells if strict else ():
        if spelling(cell) is None:
            raise InputError(f"{place}: {fault.format(cell)}; {nearest_spelling(cell, sorted(known))}")
    return [spelling(cell) or cell for _, cell in cells]


def _is_file(name: str) -> bool:
    """Pipes too."""
    path = os.path.expanduser(name)  # noqa: PTH111
    return name == "-" or (os.path.exists(path) and not os.path.isdir(path))  # noqa: PTH110, PTH112


def _first_column(path: Any, heading: str) -> list[tuple[int, str]]:
    """The cells and their lines, below the heading if there is one. Commas part columns only under one."""
    lines = read_text(path).text().split("\n")
    header = re.match(rf'"?{heading}"?([\t,]|\s*$)', lines[0])
    mark = "," if header and header[1] == "," else "\t"
    cells = (re.findall(rf'"(?:[^"]|"")*"(?={mark}|$)|[^{mark}]*', line)[0].strip() for line in lines)
    return [(number, cell) for number, cell in enumerate(cells, 1) if cell and not (header and number == 1)]
