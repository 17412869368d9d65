"""Tables as tab-separated text that is safe to open in a spreadsheet."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuquartet.trees.names import quote

Table = dict[str, NDArray[Any]]

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def table_name(name: str) -> str:
    """A name as in Newick, with quotes also if a spreadsheet would run it. Newick readers undo either."""
    quoted = quote(name)
    return "'" + name.replace("'", "''") + "'" if quoted.lstrip().startswith(_FORMULA_STARTS) else quoted


def text_column(cells: Iterable[str]) -> NDArray[Any]:
    """Strings as objects: a fixed-width array would give every cell the room of the longest."""
    return np.array(list(cells), object)


def tsv_lines(table: Mapping[str, NDArray[Any]]) -> Iterator[str]:
    """The header and the rows. A missing number is NA, and an infinite one inf."""
    yield "\t".join(map(_text, table)) + "\n"
    columns = list(table.values())
    rows_at_once = max(1, 100_000 // len(columns))
    for first in range(0, len(columns[0]), rows_at_once):
        for row in zip(*(_cells(column[first : first + rows_at_once]) for column in columns), strict=True):
            yield "\t".join(row) + "\n"


def _cells(column: NDArray[Any]) -> list[str]:
    if column.dtype.kind == "f":
        return ["NA" if value != value else f"{value:.15g}" for value in column.tolist()]
    if column.dtype.kind == "b":
        return ["TRUE" if value else "FALSE" for value in column.tolist()]
    return list(map(_text if column.dtype.kind in "OU" else str, column.tolist()))


def _text(cell: str) -> str:
    if cell.lstrip().startswith(_FORMULA_STARTS):
        cell = table_name(cell)
    if '"' in cell or "\t" in cell or "\n" in cell or "\r" in cell:
        return '"' + cell.replace('"', '""') + '"'
    return cell
