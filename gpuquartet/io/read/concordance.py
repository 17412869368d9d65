"""Reads concordance-factor tables, as PhyloNetworks, SNaQ and BUCKy's pipelines write them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.notes import Notes, counted
from gpuquartet.trees.names import unquote

if TYPE_CHECKING:
    from gpuquartet.io.read.sources import Source

_TAXON_COLUMNS = [rf"(t|tx|taxon|taxa|sp|species){place}" for place in "1234"]
_FACTOR_COLUMNS = ["(obs)?cf1234", "(obs)?cf1324", "(obs)?cf1423"]
_PLACES = [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]]
_MISSING = ("", "na", "nan", "missing")
# Three factors rounded to two decimals may be this far above 1.
_LARGEST_SUM = 1.02


class Listing(NamedTuple):
    """The quartets of one file."""

    labels: list[str]
    quartets: NDArray[np.integer]
    """Indices in ``labels``: each row (a, b, c, d) means ab|cd. The root of a triple is -1."""
    weights: NDArray[np.float64]
    place: Callable[[int], str]
    """The file and line of a row."""


def concordance_listing(source: Source, notes: Notes) -> Listing:
    """Each factor times the row's number of genes."""
    lines = [
        (number, line) for number, line in enumerate(source.text().split("\n"), 1) if line.strip(" \t,;")
    ]
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith(("#", "["))]
    delimiter = max(",\t; ", key=lambda mark: min(lines[0][1].count(mark), 6))

    def cells_of(number: int, line: str) -> list[str]:
        if '"' not in line:
            return line.split(None if delimiter == " " else delimiter)
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            raise InputError(f"{source.name}, line {number}: {error}") from None

    header = cells_of(*lines[0])
    taxon_columns, number_columns = _columns(header, f"{source.name}, line {lines[0][0]}")
    labels: dict[str, int] = {}
    four_sets, numbers, line_numbers = [], [], []
    for number, line in lines[1:]:
        cells = cells_of(number, line)
        if len(cells) != len(header):
            raise InputError(
                f"{source.name}, line {number}: {len(cells)} cells, but the header has {len(header)}"
            )
        texts = [cells[column].strip() for column in number_columns]
        if all(text.lower() in _MISSING for text in texts[:3]):
            continue
        numbers.append(_numbers(texts, f"{source.name}, line {number}"))
        four_sets.append([labels.setdefault(cells[column], len(labels)) for column in taxon_columns])
        line_numbers.append(number)
    if skipped := len(lines) - 1 - len(numbers):
        notes.warn(f"skipped {counted(skipped, 'row')} of {source.name} without concordance factors")
    values = np.array(numbers, float).reshape(-1, len(number_columns))
    if len(number_columns) == 3:
        notes.warn(
            f"{source.name} has no ngenes column, so each row counts as one gene; "
            "support and lengths will be far too low"
        )
    weights = values[:, :3] * values[:, 3:].prod(axis=1, keepdims=True)
    # A count divided by the number of genes and multiplied again should be that count.
    weights = np.where(np.isclose(weights, weights.round(), rtol=1e-12, atol=0), weights.round(), weights)
    return Listing(
        [unquote(label) for label in labels],
        np.array(four_sets, np.int32).reshape(-1, 4)[:, _PLACES].reshape(-1, 4),
        weights.ravel(),
        lambda row: f"{source.name}, line {line_numbers[row // 3]}",
    )


def _columns(header: list[str], place: str) -> tuple[list[int], list[int]]:
    """The columns of the four taxa, and of the three factors and the number of genes if there is one."""
    names = [re.sub(r"[\s_.|]", "", cell).lower() for cell in header]

    def find(patterns: list[str]) -> list[int]:
        return [
            column for pattern in patterns for column, name in enumerate(names) if re.fullmatch(pattern, name)
        ]

    taxa, factors = find(_TAXON_COLUMNS) or [0, 1, 2, 3], find(_FACTOR_COLUMNS)
    if len(taxa) != 4 or len(factors) != 3 or set(taxa) & set(factors):
        raise InputError(
            f"{place}: expected the columns t1, t2, t3, t4, CF12_34, CF13_24, CF14_23 and ngenes"
        )
    return taxa, factors + find(["n?genes"])[:1]


def _numbers(texts: list[str], place: str) -> list[float]:
    try:
        values = [float(text.replace(",", ".")) for text in texts]
    except ValueError:
        values = [math.nan]
    if not all(0 <= value < math.inf for value in values) or sum(values[:3]) > _LARGEST_SUM:
        raise InputError(
            f"{place}: expected three concordance factors that add up to at most 1, and a number of genes, "
            f"but found {', '.join(texts)}"
        )
    return values
