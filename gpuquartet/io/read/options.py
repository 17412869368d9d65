"""The options of reading. Every command imports them, so this module imports little."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from gpuquartet.errors import InputError
from gpuquartet.options import Record, Values, number, option, spelled
from gpuquartet.trees.supports import Scale

SCALE_NAMES = ("auto", "0-100", "0-1", "abayes", "none")
_WAYS_TO_READ_REPEATS = ("multicopy", "whole_families", "repeats_as_individuals")


def _bounds(text: str) -> list[float]:
    """Those of LOW-HIGH, or none."""
    found = re.fullmatch(r"(-?\d*\.?\d+) *[-\u2013,] *(\d*\.?\d+)", text)
    return [float(end) for end in found.groups()] if found else []


def _is_scale(scale: Any) -> bool:
    if isinstance(scale, str) and scale.lower() in SCALE_NAMES:
        return True
    ends = _bounds(scale) if isinstance(scale, str) else list(scale) if isinstance(scale, Iterable) else []
    return len(ends) == 2 and all(isinstance(end, Real) for end in ends) and -1e30 < ends[0] < ends[1] < 1e30


def _is_field(field: Any) -> bool:
    if isinstance(field, str) and not field.isdecimal():
        return field.isidentifier()
    return isinstance(field, str | Integral) and 1 <= int(field) < 1000


def _is_pattern(pattern: Any) -> bool:
    try:
        return isinstance(re.compile(pattern).pattern, str) and pattern != ""
    except (re.error, TypeError, OverflowError, RecursionError):
        return False


_SCALE = Values("auto, abayes, none, or two bounds such as 0-100", _is_scale)
_DELIMITER = Values("a character, such as _", lambda mark: isinstance(mark, str) and mark)
_PATTERN = Values("a regular expression, such as ^([^_]+_[^_]+)", _is_pattern)
_FIELD = Values("a position from 1, or the key of a comment", _is_field)
_NAMES = Values("names, or a file of names", lambda names: isinstance(names, Iterable | os.PathLike))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reading(Record):
    """What was really done with these options is in the ``steps`` of the genes that were read."""

    map: Any = option(None, "individuals to species: ASTRAL's, ASTER's, CSV or TSV", metavar="FILE")
    species_delimiter: str | None = option(
        None, "a leaf's species is the text before the first C in its name", _DELIMITER, metavar="C"
    )
    species_pattern: str | None = option(
        None, "a leaf's species is the first group that REGEX finds in its name", _PATTERN, metavar="REGEX"
    )
    multicopy: bool = option(
        False,
        "the trees are gene families, with species repeated or given by --map; cut them at duplications",
    )
    whole_families: bool = option(
        False, "the trees are gene families, likewise; keep them whole, and score them as ASTRAL-Pro does"
    )
    keep_roots: bool = option(False, "take gene families' roots as written, instead of rooting by parsimony")
    repeats_as_individuals: bool = option(
        False, "a name repeated in a tree stands for several individuals of one species"
    )
    collapse: float | None = option(
        None,
        "contract gene-tree branches of support at most S, on the input's own scale",
        number("a number from 0 up", lambda support: 0 <= support < math.inf),
        metavar="S",
    )
    support_scale: str | Scale | None = option(
        None,
        "the bounds of the supports, such as 0-100 or 0-1; abayes; or none to ignore them (default: auto)",
        _SCALE,
        metavar="LOW-HIGH",
    )
    support_field: int | str | None = option(
        None,
        "which field of labels such as 95.1/100 is the support (default: the last), or the key that holds "
        "it in [&key=value] comments",
        _FIELD,
        metavar="N|KEY",
    )
    exclude: Any = option(
        None,
        "leave out these species or individuals: names with commas between, or a file of names",
        _NAMES,
        metavar="A,B|FILE",
    )
    exclude_genes: Any = option(
        None,
        "leave out the genes named in this file, one per line, or in the first column of a gene table",
        _NAMES,
        metavar="FILE",
    )
    missing_support: float | None = None
    """From 0 to 1, for branches without a support, in place of the usual rule. Only ASTER's -d sets it."""

    @property
    def excludes(self) -> bool:
        return self.exclude is not None or self.exclude_genes is not None

    @property
    def of_families(self) -> bool:
        return self.multicopy or self.whole_families

    @property
    def species_rule(self) -> tuple[str, str] | None:
        """The option that finds species within leaf names, and its value."""
        rules = ((name, getattr(self, name)) for name in ("species_delimiter", "species_pattern"))
        return next(((name, value) for name, value in rules if value is not None), None)

    def __post_init__(self) -> None:
        super().__post_init__()
        ways = [
            name
            for name in ("map", "species_delimiter", "species_pattern")
            if getattr(self, name) is not None
        ]
        if len(ways) > 1:
            raise InputError(
                f"{spelled(ways[0])} and {spelled(ways[1])} both give the species; give only one"
            )
        if isinstance(self.species_pattern, re.Pattern):
            vars(self)["species_pattern"] = self.species_pattern.pattern
        ways = [spelled(name, True) for name in _WAYS_TO_READ_REPEATS if getattr(self, name)]
        if len(ways) > 1:
            raise InputError(f"{ways[0]} and {ways[1]} read repeats differently; give only one")
        if self.keep_roots and not self.of_families:
            raise InputError(
                f"{spelled('keep_roots', True)} is for gene families; give it with "
                f"{spelled('whole_families', True)} or {spelled('multicopy', True)}"
            )
        for name in ("exclude", "exclude_genes"):
            # Bootstrap trees need the names a second time.
            if isinstance(names := getattr(self, name), Iterator):
                vars(self)[name] = tuple(names)
        if isinstance(scale := self.support_scale, str) and scale.lower() in SCALE_NAMES:
            vars(self)["support_scale"] = None if scale.lower() == "auto" else scale.lower()
        elif scale is not None:
            vars(self)["support_scale"] = tuple(
                map(float, _bounds(scale) if isinstance(scale, str) else scale)
            )
        if self.support_field is not None and not str(self.support_field).isidentifier():
            vars(self)["support_field"] = int(self.support_field)
