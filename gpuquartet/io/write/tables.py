"""Tables as tab- or comma-separated text that is safe to open in a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.files import Destination, extension
from gpuquartet.memory import in_units
from gpuquartet.notes import Notes
from gpuquartet.trees.names import quote

Table = dict[str, NDArray[Any]]

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")
_TEXT_WORTH_A_WARNING = 100e6


def table_name(name: str) -> str:
    """A name as in Newick, with quotes also if a spreadsheet would run it. Newick readers undo either."""
    quoted = quote(name)
    return "'" + name.replace("'", "''") + "'" if quoted.lstrip().startswith(_FORMULA_STARTS) else quoted


def text_column(cells: Iterable[str]) -> NDArray[Any]:
    """Strings as objects: a fixed-width array would give every cell the room of the longest."""
    return np.array(list(cells), object)


def warn_of_long_text(size: float, what: str, instead: str, notes: Notes) -> None:
    """To be called before clades are spelled out, which can take the square of the taxa in bytes."""
    if size > _TEXT_WORTH_A_WARNING:
        notes.warn(f"{what} will list taxa for every branch, in about {in_units(size)} of text; {instead}")


def table_lines(table: Mapping[str, NDArray[Any]], path: Destination = None) -> Iterator[str]:
    """The header and the rows, with commas if they are for a CSV file. A missing number is NA."""
    separator = "," if extension(path) == ".csv" else "\t"
    yield separator.join(_text(name, separator) for name in table) + "\n"
    columns = list(table.values())
    rows_at_once = max(1, 100_000 // len(columns))
    for first in range(0, len(columns[0]), rows_at_once):
        cells = (_cells(column[first : first + rows_at_once], separator) for column in columns)
        for row in zip(*cells, strict=True):
            yield separator.join(row) + "\n"


def _cells(column: NDArray[Any], separator: str) -> list[str]:
    if column.dtype.kind == "f":
        return ["NA" if value != value else f"{value:.15g}" for value in column.tolist()]
    if column.dtype.kind == "b":
        return ["TRUE" if value else "FALSE" for value in column.tolist()]
    if column.dtype.kind in "OU":
        return [_text(cell, separator) for cell in column.tolist()]
    return list(map(str, column.tolist()))


def _text(cell: str, separator: str) -> str:
    if cell.lstrip().startswith(_FORMULA_STARTS):
        cell = table_name(cell)
    if '"' in cell or separator in cell or "\n" in cell or "\r" in cell:
        return '"' + cell.replace('"', '""') + '"'
    return cell
