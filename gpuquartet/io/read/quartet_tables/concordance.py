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
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.names import is_missing, name_key, unquote

if TYPE_CHECKING:
    from gpuquartet.io.read.sources import Source

_TAXON_COLUMNS = [rf"(t|tx|taxon|taxa|sp|species){place}" for place in "1234"]
_FACTOR_COLUMNS = ["(obs)?cf1234", "(obs)?cf1324", "(obs)?cf1423"]
_PLACES = [[0, 1, 2, 3], [0, 2, 1, 3], [0, 3, 1, 2]]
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


class _Layout(NamedTuple):
    """What a header says of the rows below it."""

    delimiter: str
    width: int
    taxa: list[int]
    numbers: list[int]
    """The columns of the three factors, and of the number of genes if there is one."""


def is_header(line: str) -> bool:
    return (
        "(" not in line
        and re.search(r"(?i)cf[\s_.]?12[\s_.|]?34", line) is not None
        and not line.lstrip().startswith("#")
    )


def concordance_listing(source: Source, notes: Notes) -> Listing:
    """Each factor times the row's number of genes."""
    labels: dict[str, int] = {}
    four_sets, numbers, line_numbers = [], [], []
    layout, skipped, uncounted = None, 0, False
    for number, line in enumerate(source.text().split("\n"), 1):
        place = f"{source.name}, line {number}"
        # Tables that were joined each have their header, and may order their columns differently.
        if is_header(line):
            layout = _layout(line.lstrip("\ufeff"), place)
            uncounted |= len(layout.numbers) == 3
            continue
        if layout is None or not line.strip(" \t,;") or line.lstrip().startswith(("#", "[", "sep=")):
            continue
        cells = _cells(line, layout.delimiter, place)
        # R writes no heading above the names of rows.
        if len(cells) == layout.width + 1 and unquote(cells[0]).isdecimal() and cells[-1].strip():
            del cells[0]
        if len(cells) < layout.width or any(map(str.strip, cells[layout.width :])):
            raise InputError(f"{place}: {len(cells)} cells, but the header has {layout.width}")
        texts = [cells[column].strip() for column in layout.numbers]
        if all(map(is_missing, texts[:3])):
            skipped += 1
            continue
        numbers.append([*_numbers(texts, place), 1][:4])
        four_sets.append([labels.setdefault(cells[column], len(labels)) for column in layout.taxa])
        line_numbers.append(number)
    if skipped:
        notes.warn(f"skipped {counted(skipped, 'row')} of {source.name} without concordance factors")
    values = np.array(numbers, float).reshape(-1, 4)
    if uncounted:
        notes.warn(
            f"{source.name} has no ngenes column, so each row counts as one gene; "
            "support and lengths will be far too low"
        )
    weights = values[:, :3] * values[:, 3:]
    # A count divided by the number of genes and multiplied again should be that count.
    weights = np.where(np.isclose(weights, weights.round(), rtol=1e-12, atol=0), weights.round(), weights)
    names, sets = [unquote(label) for label in labels], np.array(four_sets, np.int32).reshape(-1, 4)
    rows = np.arange(len(sets))
    if any("__" in name for name in names):
        names, sets, rows, weights = _without_alleles(names, sets, weights, notes)
    return Listing(
        names,
        sets[:, _PLACES].reshape(-1, 4),
        weights.ravel(),
        lambda row: f"{source.name}, line {line_numbers[rows[row // 3]]}",
    )


def _without_alleles(
    names: list[str], sets: NDArray[np.int32], weights: NDArray[np.float64], notes: Notes
) -> tuple[list[str], NDArray[np.int32], NDArray[np.intp], NDArray[np.float64]]:
    """SNaQ's ``Aus__2`` is a second allele of ``Aus``. Also returns which rows are left."""
    known = {name_key(name): name for name in names}
    species = [known.get(name_key(re.sub(r"__\d+$", "", name)), name) for name in names]
    alleles = [name for name, own in zip(names, species, strict=True) if name_key(name) != name_key(own)]
    if not alleles:
        return names, sets, np.arange(len(sets)), weights
    taxa, number = np.unique(species, return_inverse=True)
    ordered = np.sort(number[sets], axis=1)
    rows = np.flatnonzero(np.diff(ordered, axis=1).all(axis=1))
    # Alleles come from the same genes, so the rows of one four-set are averaged.
    _, four_set, copies = np.unique(ordered[rows], axis=0, return_inverse=True, return_counts=True)
    notes.tell(
        f"Read {examples(alleles, len(alleles))} as further alleles, and left out "
        f"{counted(len(sets) - len(rows), 'row')} with fewer than four species"
    )
    return (
        taxa.tolist(),
        number[sets[rows]].astype(np.int32),
        rows,
        weights[rows] / copies[four_set.ravel(), None],
    )


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error as error:
        raise InputError(f"{place}: {error}") from None


def _layout(line: str, place: str) -> _Layout:
    delimiter = max(",\t; ", key=lambda mark: min(line.count(mark), 6))
    names = [re.sub(r"[\s_.|]", "", cell).lower() for cell in _cells(line, delimiter, place)]
    while not names[-1]:
        names.pop()

    def find(patterns: list[str]) -> list[int]:
        return [
            column for pattern in patterns for column, name in enumerate(names) if re.fullmatch(pattern, name)
        ]

    first = int(not names[0])
    taxa, factors = find(_TAXON_COLUMNS) or list(range(first, first + 4)), find(_FACTOR_COLUMNS)
    if len(taxa) != 4 or len(factors) != 3 or set(taxa) & set(factors):
        raise InputError(
            f"{place}: expected the columns t1, t2, t3, t4, CF12_34, CF13_24, CF14_23 and ngenes"
        )
    return _Layout(delimiter, len(names), taxa, factors + find(["n?genes"])[:1])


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
