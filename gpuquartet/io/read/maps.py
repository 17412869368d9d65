"""Maps of individuals to species: ASTRAL's two forms, ASTER's, spreadsheets, dictionaries and data frames."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import Source, read_text, text_source
from gpuquartet.trees.names import QUOTED, name_key, split_names, unquote

_HEADINGS = (
    r"(?i)#?\s*(species|sp|taxon|taxa|individual|indiv|ind|sample|specimen|accession|leaf|tip|allele|gene|"
    r"population|pop|group|name|label|id)s?([ _.-]?(name|id|label|code))?"
)
_SPECIES_HEADING = r"(?i)#?\s*species([ _.-]?name)?"
_FORMS = "'species:ind1,ind2', 'species 2 ind1 ind2', 'individual species', or a CSV or TSV table"
_LONGEST_NAME = 10_000  # as in kernels/host/reading/newick_text.hpp

Lines = list[tuple[int, str]]


class Entry(NamedTuple):
    individual: str
    species: str
    line: int


@dataclass
class SpeciesMap:
    name: str
    entries: dict[str, Entry]
    """By the key of the individual's name. Each species has the spelling that came first."""


@dataclass
class _Reading:
    """What the file says if it is in one form."""

    entries: list[Entry] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)
    has_header: bool = False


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
    header = ["species" if re.fullmatch(_SPECIES_HEADING, str(name)) else "name" for name in frame.columns]
    return text_source(frame.to_csv(sep="\t", header=header, index=False, quoting=csv.QUOTE_ALL), "the map")


def parse_map(source: Source | Mapping[Any, Any], leaves: Set[str]) -> SpeciesMap:
    """The leaves, as keys, decide between forms and columns: the reading that names most of them wins."""
    if isinstance(source, Mapping):
        return _indexed("the map", list(_entries_of_mapping(source)), leaves)
    lines = [
        (number, line)
        for number, line in enumerate(source.text().split("\n"), 1)
        if line.strip(' \t,;"') and not re.fullmatch(r"sep=.|\s*\[[^\]]*\]\s*", line)
    ]
    uncommented = [(number, line) for number, line in lines if not line.lstrip().startswith("#")]
    if not uncommented:
        raise InputError(f"{source.name}: the map is empty; expected {_FORMS}")
    readings = [
        _read_astral(uncommented, leaves),
        *(
            _read_table(lines, mark, leaves)
            for mark in "\t,;"
            if any(mark in line for _, line in uncommented)
        ),
        _read_pairs(uncommented, leaves),
    ]
    best = max(
        readings,
        key=lambda reading: (
            len({name_key(entry.individual) for entry in reading.entries} & leaves),
            not reading.faults,
            bool(reading.entries),
            reading.has_header,
        ),
    )
    if best.faults:
        raise InputError(f"{source.name}, line {best.faults[0][0]}: {best.faults[0][1]}")
    return _indexed(source.name, best.entries, leaves)


def _entries_of_mapping(mapping: Mapping[Any, Any]) -> Iterator[Entry]:
    """{individual: species}, or {species: [individuals]}."""
    for number, (key, value) in enumerate(mapping.items(), 1):
        if isinstance(value, list | tuple | Set):
            yield from (Entry(str(individual), str(key), number) for individual in value)
        elif value is None or value != value or not str(value).strip():
            raise InputError(f"the map gives no species for {key}")
        else:
            yield Entry(str(key), str(value), number)


def _indexed(name: str, entries: list[Entry], leaves: Set[str]) -> SpeciesMap:
    if not entries:
        raise InputError(f"{name}: the map is empty; expected {_FORMS}")
    # A map that matches no leaf is refused for that, which is the better clue when its columns are swapped.
    matches = not leaves.isdisjoint(name_key(entry.individual) for entry in entries)
    spelling: dict[str, str] = {}
    indexed: dict[str, Entry] = {}
    for individual, written, line in entries:
        if name_key(written) not in spelling:
            _check_species_name(written, f"{name}, line {line}")
        species = spelling.setdefault(name_key(written), written)
        first = indexed.setdefault(name_key(individual), Entry(individual, species, line))
        if matches and first.species != species:
            raise InputError(
                f"{name}, line {line}: the individual {individual} is under two species, "
                f"{first.species} (line {first.line}) and {species}"
            )
    return SpeciesMap(name, indexed)


def _check_species_name(species: str, place: str) -> None:
    """As for leaves, so that the species tree is one line and can be read again."""
    if re.search(r"[\x00-\x08\x0a-\x1f]", species):
        raise InputError(f"{place}: the species {species[:60]!r} holds a line break or control character")
    if len(species.encode(errors="replace")) > _LONGEST_NAME:
        raise InputError(
            f"{place}: the name '{species[:60]}...' is longer than the limit of {_LONGEST_NAME} bytes"
        )


def _words(line: str) -> list[str]:
    if "'" not in line and '"' not in line:
        return line.split()
    return [unquote(word) for word in re.findall(rf"(?:{QUOTED})(?!\S)|\S+", line)]


def _unrecognised(number: int, line: str) -> tuple[int, str]:
    return number, f"cannot read {line.strip()[:60]!r}; a map keeps to one of the forms {_FORMS}"


def _read_astral(lines: Lines, leaves: Set[str]) -> _Reading:
    reading = _Reading()
    for number, line in lines:
        listed = re.fullmatch(rf"\s*({QUOTED}|[^:'\"][^:]*)\s*:(.*)", line) if ":" in line else None
        words = _words(line)
        is_counted = len(words) > 2 and words[1].isdecimal() and len(words[1]) < 10
        if listed and not (is_counted and ":" not in words[0]):
            species = unquote(listed[1])
            individuals = [part for name in split_names(listed[2]) for part in _apart(name, leaves)]
        elif is_counted:
            species, individuals = words[0], [name for word in words[2:] if (name := word.rstrip(","))]
            if int(words[1]) != len(individuals):
                fault = f"the count for {species} is {words[1]}, but {len(individuals)} individuals follow"
                reading.faults.append((number, fault))
        else:
            species = ""
        if species:
            reading.entries += [Entry(individual, species, number) for individual in individuals]
        else:
            reading.faults.append(_unrecognised(number, line))
    return reading


def _apart(name: str, leaves: Set[str]) -> list[str]:
    """Spaces separate individuals when the whole is no leaf and a part is."""
    parts = name.split()
    is_list = len(parts) > 1 and name_key(name) not in leaves and not leaves.isdisjoint(map(name_key, parts))
    return parts if is_list else [name]


def _read_pairs(lines: Lines, leaves: Set[str]) -> _Reading:
    reading = _Reading()
    for number, line in lines:
        words = _words(line)
        if len(words) != 2 or not all(words):
            reading.faults.append(_unrecognised(number, line))
        elif number != lines[0][0] or not _is_header(words, leaves):
            reading.entries.append(Entry(words[0], words[1], number))
    return reading


def _is_header(cells: list[str], leaves: Set[str]) -> bool:
    return any(re.fullmatch(_HEADINGS, cell) for cell in cells) and leaves.isdisjoint(map(name_key, cells))


def _rows(lines: Lines, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    import csv

    table = csv.reader(
        (line + "\n" for _, line in lines), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    try:
        for cells in table:
            yield lines[table.line_num - 1][0], [unquote(cell) for cell in cells]
    except csv.Error:
        yield lines[table.line_num - 1][0], [lines[table.line_num - 1][1]]


def _read_table(lines: Lines, delimiter: str, leaves: Set[str]) -> _Reading:
    # A header may be written as a comment.
    body = [line for line in lines if not line[1].lstrip().startswith("#")]
    above = [line for line in lines if line[0] < body[0][0]][-1:]
    rows = list(_rows(body, delimiter))
    header: list[str] = []
    # A title has one cell.
    while len(rows) > 1 and sum(map(bool, rows[0][1])) == 1 and leaves.isdisjoint(map(name_key, rows[0][1])):
        del rows[0]
    if _is_header(rows[0][1], leaves):
        header = rows.pop(0)[1]
    elif above and _is_header(cells := next(_rows(above, delimiter))[1], leaves):
        header = cells
    if not header and delimiter == "\t":
        # Columns aligned by eye have runs of tabs.
        filled = [(number, [cell for cell in cells if cell]) for number, cells in rows]
        rows = filled if all(len(cells) == 2 for _, cells in filled) else rows
    columns: dict[int, list[str]] = {}
    for _, cells in rows:
        for index, cell in enumerate(cells):
            if cell:
                columns.setdefault(index, []).append(cell)
    if len(columns) < 2 and header:
        cause = "below this header, the table needs a column of individuals and one of species"
        return _Reading(faults=[(body[0][0], cause)], has_header=True)
    if len(columns) < 2:
        return _Reading(faults=[_unrecognised(*body[0])])
    individual, species, fault = _choose_columns(columns, header, delimiter, leaves)
    reading = _Reading(faults=[(body[0][0], fault)] if fault else [])
    for number, cells in rows:
        name, group = (cells[index] if index < len(cells) else "" for index in (individual, species))
        if name and group:
            reading.entries.append(Entry(name, group, number))
        elif name_key(name) in leaves:
            reading.entries.append(Entry(name, name, number))
            reading.faults.append((number, f"the individual {name} has no species"))
        elif len(cells) == 1:
            reading.faults.append(_unrecognised(number, cells[0]))
    return reading


def _choose_columns(
    columns: dict[int, list[str]], header: list[str], delimiter: str, leaves: Set[str]
) -> tuple[int, int, str | None]:
    """The columns of individuals and of species, and why the choice is unsafe, if it is."""
    keys = {index: list(map(name_key, columns[index])) for index in sorted(columns)}
    matches = {index: len(leaves & set(keys[index])) for index in keys}
    headed = [
        index for index in keys if index < len(header) and re.fullmatch(_SPECIES_HEADING, header[index])
    ]
    individual = max(keys, key=lambda index: (matches[index], index not in headed))
    others = [index for index in keys if index != individual]
    species = [index for index in others if index in headed] if len(others) > 1 else others
    if len(species) != 1:
        fault = f"cannot tell which of the {len(keys)} columns holds the species; head one of them 'species'"
        return individual, others[0], fault
    # Two bare columns with tabs are ASTER's form, which has the individual first.
    is_aster = delimiter == "\t" and len(keys) == 2 and not header
    for rival in others:
        tied = matches[rival] == matches[individual] > 0 and keys[rival] != keys[individual]
        if tied and rival not in headed and not is_aster:
            fault = (
                f"columns {individual + 1} and {rival + 1} both match the leaves; cannot tell which holds "
            )
            return individual, species[0], fault + "the individuals; head the species' column 'species'"
    return individual, species[0], None
