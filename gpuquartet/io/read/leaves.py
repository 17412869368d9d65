"""From leaf labels to individuals and species."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Container
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.scanning import Scanned
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice
from gpuquartet.trees.names import case_error, name_key, unreversed

if TYPE_CHECKING:
    from gpuquartet.io.read.maps import SpeciesMap
    from gpuquartet.io.read.options import Reading

_NAMES_SHOWN = 20


class Leaves:
    """The distinct leaves of the trees that are kept, whatever their spellings."""

    def __init__(self, scanned: Scanned, repeats_allowed: bool, notes: Notes) -> None:
        self._scanned, self.trees = scanned, len(scanned)
        self.of_label, self.keys, self.names = _merged_spellings(scanned.labels, notes)
        """Each label's leaf; each leaf's key, and its name as first seen."""
        self.genes, tree, leaf = scanned.forest.census(self.of_label, len(self.keys))
        """How many trees hold each leaf: 0 if only skipped ones do."""
        self.repeat = tree >= 0
        """Whether some tree holds a leaf twice."""
        if self.repeat and not repeats_allowed:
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

    def grouped(self, group_of_leaf: NDArray[np.int32]) -> tuple[NDArray[np.int32], bool]:
        """How many trees hold each group, and whether some tree holds two leaves of one group."""
        trees, tree, _ = self._scanned.forest.census(
            group_of_leaf[self.of_label], int(group_of_leaf.max()) + 1
        )
        return trees, tree >= 0

    def first_place(self, leaf: int) -> str:
        bits = int.from_bytes(self.trees_with([leaf]).astype("<u8").tobytes(), "little")
        return self._scanned.place((bits & -bits).bit_length() - 1)


def without_reversals(labels: list[str], notes: Notes) -> list[str]:
    """MAFFT's --adjustdirection renames the sequences that it turns round."""
    if "_R_" not in "".join(labels):
        return labels
    names = list(map(unreversed, labels))
    if marked := [label for label, name in zip(labels, names, strict=True) if label != name]:
        notes.warn(
            f"removed MAFFT's prefix _R_, for a reversed sequence, from {counted(len(marked), 'name')}: "
            f"{examples(marked, len(marked))}"
        )
    return names


def _merged_spellings(written: list[str], notes: Notes) -> tuple[NDArray[np.int32], list[str], list[str]]:
    labels = without_reversals(written, notes)
    if name_key(joined := ",".join(labels)) == joined and joined.isascii() and labels is written:
        # The usual case, in which work per name would rival the scan itself on large trees.
        return np.arange(len(labels), dtype=np.int32), labels, labels
    keys = list(map(name_key, labels))
    number = {key: leaf for leaf, key in enumerate(dict.fromkeys(keys))}
    first_spelling = dict(zip(reversed(keys), reversed(labels), strict=True))
    names = [first_spelling[key].strip() or first_spelling[key] for key in number]
    return np.array([number[key] for key in keys], np.int32), list(number), names


def species_of_leaves(leaves: Leaves, reading: Reading, notes: Notes) -> dict[int, str]:
    """The name of each present leaf's species."""
    if reading.species_rule is not None:
        from gpuquartet.io.read.maps.name_rules import species_by_rule

        return _spelt_alike(species_by_rule(leaves, reading.species_rule, notes), leaves, notes)
    if reading.map is None:
        _check_case(leaves, {})
        return {leaf: leaves.names[leaf] for leaf in leaves.present}
    from gpuquartet.io.read.maps import parse_map

    species_map = parse_map(reading.map, set(leaves.keys))
    entries = species_map.entries
    species_names = {name_key(entry.species): entry.species for entry in entries.values()}
    listed = {leaf: key for leaf in leaves.present if (key := species_map.key_for(leaves.keys[leaf]))}
    _check_case(leaves, {leaves.keys[leaf] for leaf in listed} | species_names.keys())
    unlisted = [
        leaf for leaf in leaves.present if leaf not in listed and leaves.keys[leaf] not in species_names
    ]
    if not listed and unlisted:
        raise _no_match_error(leaves, species_map, species_names)
    _check_case_in_map(leaves, unlisted, species_map)
    if unlisted:
        names = (leaves.names[leaf] for leaf in unlisted)
        notes.warn(
            f"{counted(len(unlisted), 'leaf', 'leaves')} not in {species_map.name}, each kept as a species "
            f"of its own: {examples(names, len(unlisted), _NAMES_SHOWN)}"
        )
    seen = {*leaves.keys, *listed.values()}
    if not listed:
        notes.warn(f"the leaves already are the species of {species_map.name}, so it changes nothing")
    elif unused := [entry.individual for key, entry in entries.items() if key not in seen]:
        notes.warn(
            f"ignored {counted(len(unused), 'individual')} of {species_map.name} found in no tree: "
            f"{examples(unused, len(unused), _NAMES_SHOWN)}"
        )
    species = {
        leaf: entries[listed[leaf]].species
        if leaf in listed
        else species_names.get(leaves.keys[leaf], leaves.names[leaf])
        for leaf in leaves.present
    }
    _warn_of_unnamed(species, notes)
    return _spelt_alike(species, leaves, notes)


def _warn_of_unnamed(species: dict[int, str], notes: Notes) -> None:
    counts = Counter(species.values())
    if joined := [name for name, count in counts.items() if count > 1 and re.search(r"[ _]spp?\.?$", name)]:
        notes.warn(
            "several individuals known only to their genus are taken as one species: "
            f"{examples(joined, len(joined))}; number them if they may differ"
        )


def _spelt_alike(species: dict[int, str], leaves: Leaves, notes: Notes) -> dict[int, str]:
    """One spelling for species that differ only by case, unless the leaves themselves tell them apart."""
    variants: dict[str, dict[str, str]] = defaultdict(dict)
    for name in dict.fromkeys(species.values()):
        variants[name_key(name).casefold()].setdefault(name_key(name), name)
    spelling: dict[str, str] = {}
    joined, own = [], set(leaves.keys)
    for names in variants.values():
        if len(names) > 1 and not own.issuperset(names):
            joined.append(" and ".join(names.values()))
            best = max(names.values(), key=lambda name: name == name.capitalize())
            names = dict.fromkeys(names, best)
        spelling |= names
    if joined:
        notes.warn(
            "species that differ only by case are taken as one; rename any that are two: "
            + examples(joined, len(joined), separator="; ")
        )
    return {leaf: spelling[name_key(name)] for leaf, name in species.items()}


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
        hint = "; some leaves match the map's species, so it may not be needed"
    return InputError(
        f"{species_map.name}: no leaf of the gene trees matches the map: the trees have names such as "
        f"{leaves.names[leaf]}, and the map has individuals such as {entry.individual}{hint}"
    )
