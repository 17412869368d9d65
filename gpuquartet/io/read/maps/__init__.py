"""Maps of individuals to species: ASTRAL's two forms, ASTER's, spreadsheets, dictionaries and data frames."""

from __future__ import annotations

import re
import sys
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass
from typing import Any

from gpuquartet.errors import InputError
from gpuquartet.io.read.maps.sheets import (
    FORMS,
    Entry,
    Lines,
    Parsed,
    apart,
    heading_for,
    read_sheet,
    unrecognised,
    words,
)
from gpuquartet.io.read.sources import Source, read_text, text_source
from gpuquartet.trees.names import QUOTED, is_comment, is_missing, name_key, split_names, unquote, unreversed

_LONGEST_NAME = 10_000  # as in kernels/host/reading/newick_text.hpp
# Beside the usual marks of no value, what a sheet says of a sample that nobody has named.
_UNNAMED = (
    r"(?i)(unknown|unidentified|undetermined|indet\.?|na)([ _](sp+\.?|species|na))?|sp+\.|n[./]d\.?|tb[cd]"
    r"|not[ _](available|applicable|determined|identified|found)"
)


@dataclass
class SpeciesMap:
    name: str
    entries: dict[str, Entry]
    """By the key of the individual's name. Each species has the spelling that came first."""

    def __post_init__(self) -> None:
        self._prefix_lengths = sorted({len(key) - 1 for key in self.entries if key.endswith("*")})[::-1]

    def key_for(self, leaf: str) -> str | None:
        """The entry for a leaf's key: its own, or else the longest prefix such as ``Aus_*``."""
        if leaf in self.entries:
            return leaf
        prefixes = (leaf[:length] + "*" for length in self._prefix_lengths)
        return next((prefix for prefix in prefixes if prefix in self.entries), None)


class _WithPrefixes(Set[str]):
    """The keys of the leaves, among which a prefix with a star is found too."""

    def __init__(self, keys: Set[str]) -> None:
        self._keys, self._sorted = keys, sorted(keys)

    def __contains__(self, key: Any) -> bool:
        if not key.endswith("*"):
            return key in self._keys
        at = bisect_left(self._sorted, key[:-1])
        return at < len(self) and self._sorted[at].startswith(key[:-1])

    def __iter__(self) -> Iterator[str]:
        return iter(self._sorted)

    def __len__(self) -> int:
        return len(self._sorted)


def load_map(source: Any) -> Source | Mapping[Any, Any]:
    """Fetch a map before the trees, so that a wrong path is reported at once."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(source, pandas.Series | pandas.DataFrame):
        return _frame_as_table(source.explode().to_frame() if source.ndim == 1 else source)
    return source if isinstance(source, Mapping) else read_text(source)


def _frame_as_table(frame: Any) -> Source:
    """As a file, so that its columns are chosen by the same rules. An index of names is a column too."""
    import csv

    if frame.shape[1] == 1 or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    header = [heading_for(str(name)) for name in frame.columns]
    return text_source(frame.to_csv(sep="\t", header=header, index=False, quoting=csv.QUOTE_ALL), "the map")


def parse_map(source: Source | Mapping[Any, Any], leaves: Set[str]) -> SpeciesMap:
    """The leaves, as keys, decide between forms and columns: the reading that names most of them wins."""
    if isinstance(source, Mapping):
        return _indexed("the map", list(_entries_of_mapping(source)), _WithPrefixes(leaves))
    text = source.text()
    leaves = _WithPrefixes(leaves) if "*" in text else leaves
    if "_R_" in text:
        text = re.sub(r"""(?<![^\s,;:"'])_R_""", "", text)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"') and not re.fullmatch(r"sep=.|\s*\[[^\]]*\]\s*", line)
    ]
    uncommented = [(number, line) for number, line in lines if not is_comment(line)]
    if not uncommented:
        raise InputError(f"{source.name}: the map is empty; expected {FORMS}")
    marks = [mark for mark in "\t,;" if any(mark in line for _, line in uncommented)]
    sheets = [read_sheet(lines, mark, leaves) for mark in marks]
    # A header keeps the column of species from being taken for individuals, in any other reading too.
    headed = [sheet for sheet in sheets if sheet.has_header and sheet.entries]
    best = max(
        headed or [_read_astral(uncommented, leaves), *sheets, read_sheet(lines, " ", leaves)],
        key=lambda parsed: (
            sum(key in leaves for key in {name_key(entry.individual) for entry in parsed.entries}),
            not parsed.faults,
            bool(parsed.entries),
            parsed.has_header,
        ),
    )
    if best.faults:
        raise InputError(f"{source.name}, line {best.faults[0][0]}: {best.faults[0][1]}")
    return _indexed(source.name, best.entries, leaves)


def _entries_of_mapping(mapping: Mapping[Any, Any]) -> Iterator[Entry]:
    """{individual: species}, or {species: [individuals]}."""
    for number, (key, value) in enumerate(mapping.items(), 1):
        if isinstance(value, list | tuple | Set):
            yield from (Entry(unreversed(str(individual)), str(key), number) for individual in value)
        elif value is None or value != value or not str(value).strip():
            raise InputError(f"the map gives no species for {key}")
        else:
            yield Entry(unreversed(str(key)), str(value), number)


def _indexed(name: str, entries: list[Entry], leaves: Set[str]) -> SpeciesMap:
    if not entries:
        raise InputError(f"{name}: the map is empty; expected {FORMS}")
    # A map that matches no leaf is refused for that, which is the better clue when its columns are swapped.
    matches = not leaves.isdisjoint(name_key(entry.individual) for entry in entries)
    spelling: dict[str, str] = {}
    indexed: dict[str, Entry] = {}
    for individual, written, line in entries:
        if is_missing(written) or re.fullmatch(_UNNAMED, written):
            if name_key(individual) in leaves and name_key(individual) != name_key(written):
                mark = f", only {written}" if written else ""
                raise InputError(
                    f"{name}, line {line}: the individual {individual} has no species{mark}; name one, or "
                    "delete the entry to keep it as a species of its own"
                )
            if name_key(individual) not in leaves:
                continue
        if is_missing(individual) and name_key(individual) not in leaves:
            continue
        written = re.sub("[ \xa0]{2,}", " ", written)
        if name_key(written) not in spelling:
            _check_species_name(written, f"{name}, line {line}")
        species = spelling.setdefault(name_key(written), written)
        first = indexed.setdefault(name_key(individual), Entry(individual, species, line))
        if matches and first.species != species:
            raise InputError(
                f"{name}, line {line}: the individual {individual} is under two species, "
                f"{first.species} (line {first.line}) and {species}"
            )
    if not indexed:
        raise InputError(f"{name}: the map gives no individual a species")
    return SpeciesMap(name, indexed)


def _check_species_name(species: str, place: str) -> None:
    """As for leaves, so that the species tree is one line and can be read again."""
    if re.search(r"[\x00-\x08\x0a-\x1f]", species):
        raise InputError(f"{place}: the species {species[:60]!r} holds a line break or control character")
    if len(species.encode(errors="replace")) > _LONGEST_NAME:
        raise InputError(
            f"{place}: the name '{species[:60]}...' is longer than the limit of {_LONGEST_NAME} bytes"
        )


def _read_astral(lines: Lines, leaves: Set[str]) -> Parsed:
    parsed = Parsed()
    for number, line in lines:
        listed = re.fullmatch(rf"\s*({QUOTED}|[^:'\"][^:]*)\s*:(.*)", line) if ":" in line else None
        cells = words(line)
        is_counted = len(cells) > 2 and cells[1].isdecimal() and len(cells[1]) < 10
        if listed and not (is_counted and ":" not in cells[0]):
            species = unquote(listed[1])
            individuals = [part for name in split_names(listed[2]) for part in apart(name, leaves)]
        elif is_counted:
            species, individuals = cells[0], [name for word in cells[2:] if (name := word.rstrip(","))]
            if int(cells[1]) != len(individuals):
                fault = f"the count for {species} is {cells[1]}, but {len(individuals)} individuals follow"
                parsed.faults.append((number, fault))
        else:
            species = ""
        if species:
            parsed.entries += [Entry(individual, species, number) for individual in individuals]
        else:
            parsed.faults.append(unrecognised(number, line))
    return parsed
