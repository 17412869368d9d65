"""From leaf labels to individuals and species."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice
from gpuquartet.trees.names import case_error, name_key

if TYPE_CHECKING:
    from gpuquartet.io.read.maps import SpeciesMap
    from gpuquartet.io.read.sources import Source

_NAMES_SHOWN = 20


class Leaves:
    """The distinct leaves of the trees that are kept, whatever their spellings."""

    def __init__(self, scanned: Scanned, repeats_allowed: bool) -> None:
        self._scanned = scanned
        self.of_label, self.keys, self.names = _merged_spellings(scanned.labels)
        """Each label's leaf; each leaf's key, and its name as first seen."""
        self.genes, tree, leaf = scanned.forest.census(self.of_label, len(self.keys))
        """How many trees hold each leaf: 0 if only skipped ones do."""
        if tree >= 0 and not repeats_allowed:
            raise InputError(
                f"{scanned.place(tree)}: the leaf {self.names[leaf]} appears twice"
                + advice(
                    "repeats_as_individuals",
                    "; use {} if repeated names are individuals of one species",
                    True,
                )
                + advice("multicopy", ", or {} if they are paralogues", True)
                + advice("whole_families", " ({} to keep families whole)", True)
            )
        self.present: list[int] = np.flatnonzero(self.genes).tolist()

    def trees_with(self, leaves: list[int]) -> NDArray[np.uint64]:
        """Per leaf, a row of bits that mark the trees holding it."""
        row = np.full(len(self.keys), -1, np.int32)
        row[leaves] = np.arange(len(leaves))
        return self._scanned.forest.presence(row[self.of_label], len(leaves))

    def first_place(self, leaf: int) -> str:
        bits = int.from_bytes(self.trees_with([leaf]).astype("<u8").tobytes(), "little")
        return self._scanned.place((bits & -bits).bit_length() - 1)


def _merged_spellings(labels: list[str]) -> tuple[NDArray[np.int32], list[str], list[str]]:
    if name_key(joined := ",".join(labels)) == joined and joined.isascii():
        # The usual case, in which work per name would rival the scan itself on large trees.
        return np.arange(len(labels), dtype=np.int32), labels, labels
    keys = list(map(name_key, labels))
    number = {key: leaf for leaf, key in enumerate(dict.fromkeys(keys))}
    first_spelling = dict(zip(reversed(keys), reversed(labels), strict=True))
    names = [first_spelling[key].strip() or first_spelling[key] for key in number]
    return np.array([number[key] for key in keys], np.int32), list(number), names


def species_of_leaves(
    leaves: Leaves, source: Source | Mapping[Any, Any] | None, notes: Notes
) -> dict[int, str]:
    """The name of each present leaf's species."""
    if source is None:
        _check_case(leaves, {})
        return {leaf: leaves.names[leaf] for leaf in leaves.present}
    from gpuquartet.io.read.maps import parse_map

    species_map = parse_map(source, set(leaves.keys))
    entries = species_map.entries
    species_names = {name_key(entry.species): entry.species for entry in entries.values()}
    _check_case(leaves, entries.keys() | species_names.keys())
    strays = [leaf for leaf in leaves.present if leaves.keys[leaf] not in entries]
    if len(strays) == len(leaves.present):
        raise _no_match_error(leaves, species_map, species_names)
    unlisted = [leaf for leaf in strays if leaves.keys[leaf] not in species_names]
    _check_case_in_map(leaves, unlisted, species_map)
    if unlisted:
        names = (leaves.names[leaf] for leaf in unlisted)
        notes.warn(
            f"{counted(len(unlisted), 'leaf', 'leaves')} not in {species_map.name}, each kept as a species "
            f"of its own: {examples(names, len(unlisted), _NAMES_SHOWN)}"
        )
    seen = set(leaves.keys)
    if unused := [entry.individual for key, entry in entries.items() if key not in seen]:
        notes.warn(
            f"ignored {counted(len(unused), 'individual')} of {species_map.name} found in no tree: "
            f"{examples(unused, len(unused), _NAMES_SHOWN)}"
        )
    return {
        leaf: entries[key].species
        if (key := leaves.keys[leaf]) in entries
        else species_names.get(key, leaves.names[leaf])
        for leaf in leaves.present
    }


def warn_of_garbled(taxa: tuple[str, ...], notes: Notes) -> None:
    """Cyrillic, Greek and Asian code pages, read as Windows-1252, give runs of accents and signs."""
    if garbled := [name for name in taxa if not name.isascii() and re.search(r"[\x80-\xff]{3}", name)]:
        notes.warn(
            f"{counted(len(garbled), 'name')} may be garbled, since text that is not UTF-8 is read as "
            f"Windows-1252; if so, save the file as UTF-8: {examples(garbled, len(garbled))}"
        )


def _check_case(leaves: Leaves, listed: Container[str]) -> None:
    """Names that differ only by case are two taxa if they share a tree, or if the map lists both."""
    if len(set(map(str.casefold, leaves.keys))) == len(leaves.keys):
        return
    variants = defaultdict(list)
    for leaf in leaves.present:
        variants[leaves.keys[leaf].casefold()].append(leaf)
    groups = [group for group in variants.values() if len(group) > 1]
    if not groups:
        return
    involved = [leaf for group in groups for leaf in group]
    trees = dict(zip(involved, leaves.trees_with(involved), strict=True))
    for group in groups:
        for a, b in combinations(group, 2):
            if (
                not (leaves.keys[a] in listed and leaves.keys[b] in listed)
                and not (trees[a] & trees[b]).any()
            ):
                raise case_error(
                    leaves.names[a], leaves.first_place(a), leaves.names[b], leaves.first_place(b)
                )


def _check_case_in_map(leaves: Leaves, unlisted: list[int], species_map: SpeciesMap) -> None:
    if not unlisted:
        return
    seen = set(leaves.keys)
    folded = {
        name_key(name).casefold(): (name, entry.line)
        for entry in species_map.entries.values()
        for name in (entry.species, entry.individual)
        if name_key(name) not in seen
    }
    for leaf in unlisted:
        if clash := folded.get(leaves.keys[leaf].casefold()):
            place = f"{species_map.name}, line {clash[1]}"
            raise case_error(leaves.names[leaf], leaves.first_place(leaf), clash[0], place)


def _no_match_error(leaves: Leaves, species_map: SpeciesMap, species_names: dict[str, str]) -> InputError:
    leaf = leaves.present[0]
    entries = species_map.entries
    folded = leaves.keys[leaf].casefold()
    entry = next((entries[key] for key in entries if key.casefold() == folded), next(iter(entries.values())))
    hint = ""
    if not species_names.keys().isdisjoint(leaves.keys):
        hint = "; the leaves match the map's species, so either no map is needed or its columns are swapped"
    return InputError(
        f"{species_map.name}: no leaf of the gene trees matches the map: the trees have names such as "
        f"{leaves.names[leaf]}, and the map has individuals such as {entry.individual}{hint}"
    )
