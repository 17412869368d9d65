"""Sample sheets: finds the columns of individuals and of species in a table."""

from __future__ import annotations

import re
from collections.abc import Iterator, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from gpuquartet.trees.names import QUOTED, is_comment, is_missing, name_key, unquote

FORMS = "'species:ind1,ind2', 'species 2 ind1 ind2', 'individual species', or a CSV or TSV table"

_HEADINGS = (
    r"(?i)#?\s*(species|sp|taxon|taxa|individual|indiv|ind|sample|specimen|accession|leaf|tip|allele|gene|"
    r"population|pop|group|name|label|id|voucher|genus|epithet|scientific|organism|binomial|v[12])s?"
    r"([ _.-]?(name|id|label|code))?"
)
_SPECIES_HEADING = r"(?i)#?\s*(species([ _.-]?name)?|((specific|species)[ _.-]?)?epithet)"
# These head the species only where nothing else does.
_TAXON_HEADING = r"(?i)#?\s*(taxon|scientific|organism|binomial)([ _.-]?name)?"
_GENUS_HEADING = r"(?i)#?\s*genus([ _.-]?name)?"

Lines = list[tuple[int, str]]
Rows = list[tuple[int, list[str]]]


class Entry(NamedTuple):
    individual: str
    species: str
    line: int


@dataclass
class Parsed:
    """What a map says if it is in one form."""

    entries: list[Entry] = field(default_factory=list)
    faults: list[tuple[int, str]] = field(default_factory=list)
    has_header: bool = False


def words(line: str) -> list[str]:
    if "'" not in line and '"' not in line:
        return line.split()
    return [unquote(word) for word in re.findall(rf"(?:{QUOTED})(?!\S)|\S+", line)]


def unrecognised(number: int, line: str) -> tuple[int, str]:
    return number, f"cannot read {line.strip()[:60]!r}; a map keeps to one of the forms {FORMS}"


def apart(name: str, leaves: Set[str]) -> list[str]:
    """Punctuation, or else spaces, separate individuals when the whole is no leaf and a part is."""
    if name_key(name) in leaves:
        return [name]
    name = " ".join(name.split())
    for marks in (r"[,;|/]", r"[,;|/ \[\]]") if name_key(name) not in leaves else ():
        parts = [part for text in re.split(marks, name) if (part := unquote(text))]
        if any(name_key(part) in leaves for part in parts):
            return parts
    return [name]


def is_header(cells: list[str], leaves: Set[str]) -> bool:
    return any(re.fullmatch(_HEADINGS, cell) for cell in cells) and leaves.isdisjoint(map(name_key, cells))


def heading_for(name: str) -> str:
    """A data frame's column as a heading that is sure to be taken for one."""
    known = (_SPECIES_HEADING, _TAXON_HEADING, _GENUS_HEADING)
    return name if any(re.fullmatch(heading, name) for heading in known) else "name"


def read_sheet(lines: Lines, delimiter: str, leaves: Set[str]) -> Parsed:
    """A space as the delimiter stands for any run of blanks."""
    first = next(line for line in lines if not is_comment(line[1]))
    header, rows = _header_and_rows(lines, delimiter, leaves)
    # Spaces within names would shift the columns.
    odd = {number for number, cells in rows if delimiter == " " and len(cells) != (len(header) or 2)}
    faults = [unrecognised(*line) for line in lines if line[0] in odd]
    rows = [row for row in rows if row[0] not in odd]
    columns: dict[int, list[str]] = {}
    for _, cells in rows:
        for index, cell in enumerate(cells):
            if cell:
                columns.setdefault(index, []).append(cell)
    if len(columns) < 2 and header:
        cause = "below this header, the table needs a column of individuals and one of species"
        return Parsed(faults=[(first[0], cause)], has_header=True)
    if len(columns) < 2:
        return Parsed(faults=[unrecognised(*first)])
    # Two bare columns with blanks between are ASTER's form, which has the individual first.
    is_aster = delimiter in "\t " and len(columns) == 2 and not header
    individuals, species, fault = _choose_columns(dict(sorted(columns.items())), header, is_aster, leaves)
    genus = _headed(header, _GENUS_HEADING) if species in _headed(header, _SPECIES_HEADING) else []
    parsed = Parsed(faults=[(first[0], fault)] if fault else faults, has_header=bool(header))
    for number, cells in rows:
        if len(cells) == 1 and name_key(cells[0]) not in leaves:
            parsed.faults.append(unrecognised(number, cells[0]))
        cells = cells + [""] * (max(len(header), *columns) + 1 - len(cells))
        group = _binomial(cells[genus[0]], cells[species]) if genus else cells[species]
        names = (name for index in individuals if cells[index] for name in apart(cells[index], leaves))
        parsed.entries += [Entry(name, group, number) for name in names]
    return parsed


def _rows(lines: Lines, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    import csv

    if delimiter == " ":
        yield from ((number, words(line)) for number, line in lines)
        return
    table = csv.reader(
        (line + "\n" for _, line in lines), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    try:
        for cells in table:
            yield lines[table.line_num - 1][0], [unquote(cell) for cell in cells]
    except csv.Error:
        yield lines[table.line_num - 1][0], [lines[table.line_num - 1][1]]


def _header_and_rows(lines: Lines, delimiter: str, leaves: Set[str]) -> tuple[list[str], Rows]:
    body = [line for line in lines if not is_comment(line[1])]
    rows = list(_rows(body, delimiter))
    # A header may be written as a comment, and may lie below titles and notes.
    above = list(_rows([line for line in lines if line[0] < body[0][0]][-1:], delimiter))
    while len(rows) > 1 and sum(map(bool, rows[0][1])) == 1 and leaves.isdisjoint(map(name_key, rows[0][1])):
        above = [rows.pop(0)]
    header = next((cells for _, cells in above if is_header(cells, leaves) and delimiter != " "), [])
    if is_header(rows[0][1], leaves):
        header = rows.pop(0)[1]
        rows = [row for row in rows if row[1] != header]
    # R writes no heading above the names of rows.
    shifted = ["", *header]
    if (
        header
        and rows
        and all(len(cells) == len(shifted) for _, cells in rows)
        and any(cells[-1] for _, cells in rows)
    ):
        species = _headed(shifted, _SPECIES_HEADING)
        numbered = all(cells[0].isdecimal() for _, cells in rows)
        if numbered or not any(name_key(cells[index]) in leaves for _, cells in rows for index in species):
            header = shifted
    if not header and delimiter == "\t":
        # Columns aligned by eye have runs of tabs.
        filled = [(number, [cell for cell in cells if cell]) for number, cells in rows]
        rows = filled if all(len(cells) == 2 for _, cells in filled) else rows
    return header, rows


def _headed(header: list[str], pattern: str) -> list[int]:
    return [index for index, cell in enumerate(header) if re.fullmatch(pattern, cell)]


def _binomial(genus: str, epithet: str) -> str:
    """The species' column may hold the genus too, in full or as an initial."""
    if is_missing(epithet) or name_key(epithet).casefold().startswith(name_key(genus).casefold() + "_"):
        return epithet
    if is_missing(genus):
        return epithet if "_" in name_key(epithet) else genus
    return name_key(" ".join([genus, *re.sub(rf"^{re.escape(genus[0])}\.[ _]?", "", epithet).split()]))


def _choose_columns(
    columns: dict[int, list[str]], header: list[str], is_aster: bool, leaves: Set[str]
) -> tuple[list[int], int, str | None]:
    """The columns of individuals and that of species, and why the choice is unsafe, if it is."""
    keys = {
        index: [name_key(name) for cell in cells for name in apart(cell, leaves)]
        for index, cells in columns.items()
    }
    named = {index: {key for key in keys[index] if key in leaves} for index in keys}
    headed = [index for index in _headed(header, _SPECIES_HEADING) if index in keys]
    counting = not named.get(0) and keys.get(0) == [str(row) for row in range(1, len(keys.get(0, ())) + 1)]
    row_names = [0] if (header[:1] == [""] or counting) and 0 in keys and len(keys) > 2 else []
    candidates = [index for index in keys if index not in headed] or list(keys)
    best = max(candidates, key=lambda index: (len(named[index]), index not in row_names))
    others = [index for index in keys if index != best and index not in row_names]
    # A species' individuals may go on in the next columns.
    further = [
        index
        for index in others
        if index > best
        and index not in headed
        and named[index]
        and not named[index] & named[best]
        and not any(header[index : index + 1])
    ]
    further = further if len(further) < len(others) and (headed or others[0] < best) else []
    others = [index for index in others if index not in further]
    marked = headed or _headed(header, _TAXON_HEADING)
    species = [index for index in others if index in marked] if len(others) > 1 else others
    if len(species) != 1:
        fault = f"cannot tell which of the {len(keys)} columns holds the species; head one of them 'species'"
        return [best], others[0], fault
    for rival in others:
        tied = len(named[rival]) == len(named[best]) > 0 and keys[rival] != keys[best]
        if tied and rival not in headed and not is_aster:
            fault = f"columns {best + 1} and {rival + 1} both match the leaves; cannot tell which holds "
            return [best], species[0], fault + "the individuals; head the species' column 'species'"
    return [best, *further], species[0], None
