"""The genes and taxa that a user chooses. Unlike the plain edits, these say what was left out."""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from itertools import compress
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees import edit
from gpuquartet.trees.names import find_keys, name_key, nearest_spelling, unquote

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees

_NAMES_SHOWN = 20


def chosen_rows(key: Any, names: Sequence[str]) -> NDArray[np.intp]:
    """The rows of the genes that a slice, a mask, or one or more indices or names stand for."""
    rows = np.arange(len(names))
    if isinstance(key, slice):
        return rows[key]
    key = key.tolist() if hasattr(key, "tolist") else key
    items = list(key) if isinstance(key, Iterable) and not isinstance(key, str) else [key]
    if all(isinstance(item, str) for item in items):
        return np.array(_rows_named(sorted(items) if isinstance(key, Set) else items, names), np.intp)
    if all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != len(names):
            raise InputError(f"the mask has length {len(items)}, but there are {len(names)} genes")
        return rows[items]
    if not all(isinstance(item, Integral) for item in items):
        raise InputError("genes are chosen by a slice, indices, names, or a mask with no missing value")
    if outside := [item for item in items if not -len(names) <= item < len(names)]:
        raise IndexError(f"there is no gene {outside[0]} among {len(names)}, which are counted from 0")
    return rows[items]


def _rows_named(names: Iterable[str], known: Sequence[str]) -> list[int]:
    """In the order given. Genes may share a name."""
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(known):
        rows.setdefault(name, []).append(row)
    found = []
    for name in names:
        # As it stands in a table that was written to a file.
        if not (named := rows.get(name) or rows.get(unquote(name))):
            raise InputError(f"no gene is named {name}; {nearest_spelling(name, known)}")
        found += named
    return found


def keep_genes(genes: GeneTrees, rows: NDArray[Any], notes: Notes) -> GeneTrees:
    """Some of the genes, without the species that none of them holds."""
    chosen = edit.select(genes, rows)
    lost = np.ones(len(genes), bool)
    lost[rows] = False
    if count := int(lost.sum()):
        listed = f" ({', '.join(compress(genes.names, lost))})" if count <= _NAMES_SHOWN else ""
        notes.record(
            f"Of {len(genes)} gene trees, {count} {'was' if count == 1 else 'were'} left out{listed}."
        )
    if len(chosen) > len(genes) - count:
        notes.record("Some gene trees were used more than once.")
    return _without_absent(chosen, notes)


def keep_individuals(genes: GeneTrees, stays: NDArray[np.bool_], notes: Notes) -> GeneTrees:
    """The genes on the marked individuals."""
    if stays.all():
        return genes
    kept = edit.prune(genes, stays)
    remains = np.bincount(genes.species_of, stays) > 0
    record_excluded(list(compress(genes.taxa, ~remains)), ("taxon", "taxa"), notes)
    singly = list(compress(genes.individuals, ~stays & remains[genes.species_of]))
    record_excluded(singly, ("individual", "individuals"), notes)
    if dropped := len(genes) - len(kept):
        left = set(kept.names)
        notes.warn(
            f"skipped {counted(dropped, 'gene')} left with fewer than four taxa: "
            f"{examples((name for name in genes.names if name not in left), dropped)}"
        )
    return _without_absent(kept, notes)


def record_excluded(names: list[str], nouns: tuple[str, str], notes: Notes) -> None:
    if names:
        listed = examples(names, len(names), _NAMES_SHOWN)
        notes.record(f"The analysis left out {counted(len(names), *nouns)} ({listed}).")


def individuals_named(names: str | Iterable[str], genes: GeneTrees) -> NDArray[np.bool_]:
    """Marks individuals. A species' name stands for all of its own."""
    if not isinstance(names, Iterable):
        raise InputError(f"taxa are given as a name or a list of names, not {names!r}")
    species = {name_key(name): taxon for taxon, name in enumerate(genes.taxa)}
    single = {name_key(name): leaf for leaf, name in enumerate(genes.individuals)}
    keys = find_keys(names, genes, "the taxon")
    marked = np.isin(genes.species_of, [species[key] for key in keys if key in species])
    marked[[single[key] for key in keys if key not in species]] = True
    return marked


def _without_absent(genes: GeneTrees, notes: Notes) -> GeneTrees:
    """Methods cannot place a species that no gene holds."""
    present = edit.present_taxa(genes)
    if len(present) < 3:
        raise InputError(
            f"only {len(present)} species are left; a topology needs four, and branch lengths need three"
        )
    absent = np.setdiff1d(np.arange(len(genes.taxa)), present, assume_unique=True).tolist()
    warn_of_lost([genes.taxa[taxon] for taxon in absent], "genes that were left out", notes)
    return edit.restrict(genes, present)


def warn_of_lost(names: list[str], where: str, notes: Notes) -> None:
    if names:
        notes.warn(
            f"left out {counted(len(names), 'taxon', 'taxa')} found only in {where}: "
            f"{examples(names, len(names), _NAMES_SHOWN)}"
        )
