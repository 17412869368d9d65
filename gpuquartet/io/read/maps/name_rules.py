"""Finds the species within leaf names that also name a gene or an individual, and suggests how."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.coverage import NEARLY_ALL
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice, offered, spelled
from gpuquartet.trees.names import name_key

if TYPE_CHECKING:
    from gpuquartet.io.read.leaves import Leaves

Rule = tuple[str, str]
"""An option and its value."""

# Of rules that fit equally well, the first is suggested.
_USUAL_RULES = [("species_delimiter", mark) for mark in "@|_-.:/"] + [
    ("species_pattern", pattern)
    for pattern in (
        "^([^_]+_[^_]+)",
        "^([^_]+_[^_]+_[^_]+)",
        "^(.+)_",
        "[@|]([^@|]+)$",
        "_(.+)$",
        "_([^_]+)$",
        "^([A-Za-z]+)",
    )
]


def species_by_rule(leaves: Leaves, rule: Rule, notes: Notes) -> dict[int, str]:
    """The name of each present leaf's species. A leaf that the rule does not fit is a species of its own."""
    cut = _cutter(rule)
    found = {leaf: cut(leaves.names[leaf]) for leaf in leaves.present}
    unfit = [leaves.names[leaf] for leaf, species in found.items() if not species]
    if len(unfit) == len(found):
        raise InputError(f"{_written(rule)} finds no species in any leaf name, such as {unfit[0]}")
    names = set(found.values())
    if strays := [name for name in unfit if name not in names]:
        notes.warn(
            f"{_written(rule)} finds no species in {counted(len(strays), 'leaf name')}, each kept as a "
            f"species of its own: {examples(strays, len(strays))}"
        )
    part = (
        "the text before the first '{}' in"
        if rule[0] == "species_delimiter"
        else "found by the pattern {} in"
    )
    notes.record(f"The species of each leaf was {part.format(rule[1])} its name.")
    return {leaf: species or leaves.names[leaf] for leaf, species in found.items()}


def _cutter(rule: Rule) -> Callable[[str], str]:
    """From a leaf's name to its species, or to nothing. As in all names, a space is an underscore."""
    option, value = rule
    if option == "species_delimiter":
        value = "^(.*?)" + "".join("[_ ]" if mark in "_ " else re.escape(mark) for mark in value)
    search = re.compile(value).search

    def cut(name: str) -> str:
        found = search(name) or search(name_key(name))
        return next(filter(None, found.groups() or [found[0]]), "").strip() if found else ""

    return cut


def suggest_rule(leaves: Leaves, single: float, multicopy: bool, notes: Notes) -> None:
    """For leaves that look like genes. ``single`` is the share of them that are in one tree only."""
    rule, repeats = _fitting_rule(leaves, needs_repeats=single <= NEARLY_ALL)
    if not rule and not multicopy:
        return
    options = [spelled(name) for name in ("species_delimiter", "species_pattern", "map") if offered(name)]
    remedy = f"; if the names hold genes, give their species with {' or '.join(options)}" if options else ""
    if rule and offered(rule[0]):
        name = leaves.names[leaves.present[0]]
        remedy = f"; if the names hold genes, {_written(rule)} reads {name} as {_cutter(rule)(name)}"
        if repeats and not multicopy:
            remedy += advice("multicopy", ", and {} takes a species' repeats as paralogues", True)
    if single == 1:
        raise InputError(f"no leaf name is in more than one tree{remedy}")
    if single > NEARLY_ALL:
        notes.warn(f"{single:.0%} of the leaf names are in one tree only{remedy}")
    else:
        notes.warn(f"no name is repeated in any tree, so the families show no duplication{remedy}")


def _fitting_rule(leaves: Leaves, needs_repeats: bool) -> tuple[Rule | None, bool]:
    """The usual rule that leaves the most species, if it joins enough names; and whether they then repeat."""
    best: tuple[Rule | None, bool] = None, False
    most, limit = 3, len(leaves.names) * (0.75 if needs_repeats else 0.5)
    for rule in _USUAL_RULES:
        species = _numbered_species(leaves.names, rule)
        if species is not None and most < (count := int(species.max()) + 1) <= limit:
            trees, repeats = leaves.grouped(species)
            # The part of a name that is in one tree only is the locus.
            if (repeats or not needs_repeats) and (np.mean(trees > 1) > 0.5 or leaves.trees == 1):
                best, most = (rule, repeats), count
    return best


def _numbered_species(names: list[str], rule: Rule) -> NDArray[np.int32] | None:
    """None if the rule fails on many names."""
    cut = _cutter(rule)
    sample = names[:: len(names) // 100 + 1]
    if sum(bool(cut(name)) for name in sample) < len(sample) * NEARLY_ALL:
        return None
    numbers: dict[str, int] = {}
    return np.array([numbers.setdefault(cut(name) or name, len(numbers)) for name in names], np.int32)


def _written(rule: Rule) -> str:
    """As the caller would type it."""
    import shlex

    option, value = rule
    if spelled(option).endswith("="):
        return spelled(option, value)
    return f"{spelled(option)} {shlex.quote(value)}"
