"""Reads weighted quartets (wqrts, QMC), concordance-factor tables and lists of rooted triples."""

from __future__ import annotations

import re
from itertools import takewhile
from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.contents import may_hold_trees, no_trees_error
from gpuquartet.io.read.encoding import decode
from gpuquartet.io.read.leaves import without_reversals
from gpuquartet.io.read.quartet_tables.concordance import Listing, concordance_listing, is_header
from gpuquartet.io.read.scanning import scan
from gpuquartet.memory import require_memory
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.options import advice
from gpuquartet.trees.forest import take_nodes
from gpuquartet.trees.names import QUOTED, case_error, name_key, unquote
from gpuquartet.trees.quartet_table import QuartetTable

if TYPE_CHECKING:
    from gpuquartet.io.read.sources import Source

_HEAD_BYTES = 1 << 12
# Scanned rows, their three weights and the keys that sort them.
_BYTES_PER_QUARTET = 160
# A name is rare if it is in at most this share of the usual number of four-sets.
_RARE = 0.1


def is_table(data: bytes) -> bool:
    """Whether the first line is a weighted quartet, or an early one the header of concordance factors."""
    line = _first_line(data)
    if line.startswith("(") and (":" in line or line.count(",") > 3) and "'" not in line and '"' not in line:
        return False
    if _has_factors(data):
        return True
    bare = re.sub(QUOTED, "x", line)
    wqrts = r"\([^,:;]+(,[^,:;]+){3}\)\s*;\s*[-+]?(?i:[\d.][^\s()]*|nan|inf)\s*"
    qmc = r"[^(),:;|>]+,[^(),:;|]+\|[^(),:;|]+,[^(),:;|]+(:[^()]*|\s[^()]*)?"
    return bool(re.fullmatch(wqrts if bare.startswith("(") else qmc, bare))


def _has_factors(data: bytes) -> bool:
    lines = decode(data[:_HEAD_BYTES]).splitlines()
    return any(map(is_header, takewhile(lambda line: "((" not in line and ");" not in line, lines)))


def _first_line(data: bytes) -> str:
    lines = (line.strip() for line in data[:_HEAD_BYTES].splitlines())
    return decode(next((line for line in lines if line and not line.startswith((b"#", b"["))), b""))


def parse_tables(sources: list[Source], notes: Notes) -> QuartetTable:
    """One table from files that ``is_table`` accepts. The weights of a repeated quartet add up."""
    lines = sum(source.data.count(b",") for source in sources) / 2
    require_memory(lines * _BYTES_PER_QUARTET, "reading these quartets", "give the gene trees instead")
    listings = []
    for source in sources:
        if _has_factors(source.data):
            listings.append(concordance_listing(source, notes))
        else:
            listings.append(_quartet_listing(source))
    table = _joined(listings, sources[0].name, notes)
    _warn_of_rare(table, notes)
    notes.tell(
        f"read a table of {counted(len(table), 'four-set')} on {len(table.taxa)} taxa; support and lengths "
        "take its weights for numbers of genes"
    )
    return table


def _warn_of_rare(table: QuartetTable, notes: Notes) -> None:
    rows = np.bincount(table.four_sets.ravel(), minlength=len(table.taxa))
    usual = np.sort(rows)[len(rows) // 2]
    if rare := np.flatnonzero(rows <= _RARE * usual).tolist():
        listed = examples((f"{table.taxa[taxon]} ({rows[taxon]})" for taxon in rare), len(rare), shown=10)
        notes.warn(
            f"{counted(len(rare), 'name')} in very few rows of the table, where {usual} is usual, so placed "
            f"with little evidence or misspelt: {listed}"
        )


def parse_triples(sources: list[Source], name: str, notes: Notes) -> QuartetTable:
    """Rooted triples, written as trees of three leaves. ``name`` is that of the whole input."""
    if table := next((source for source in sources if is_table(source.data)), None):
        raise InputError(
            f"{table.name}: rtds needs rooted triples, and this is a table of quartets"
            + advice("method", "; use {} or qdc", "qds")
        )
    trees = [source for source in sources if may_hold_trees(source, among_others=len(sources) > 1)]
    scanned = scan(trees, as_written=True)
    if not len(scanned):
        raise no_trees_error(name, sources)
    leaves = scanned.summary["leaves"]
    if (leaves != 3).any():
        tree = int(np.argmax(leaves != 3))
        raise InputError(
            f"{scanned.place(tree)}: rtds takes rooted triples such as ((A,B),C), and this tree has "
            f"{counted(leaves[tree], 'leaf', 'leaves')}" + advice("method", "; for gene trees use {}", "rtdc")
        )
    nodes = take_nodes(scanned.forest, scanned.summary)
    labels, parents = (values[nodes.taxon >= 0].reshape(-1, 3) for values in (nodes.taxon, nodes.parent))
    # A cherry's parent comes before the root.
    triples = np.take_along_axis(labels, np.argsort(parents, axis=1), axis=1)
    quartets = np.pad(triples, ((0, 0), (0, 1)), constant_values=-1)
    listing = Listing(scanned.labels, quartets, scanned.summary["weight"], scanned.place)
    triple_table = _joined([listing], name, notes, stars=np.ptp(parents, axis=1) == 0)
    notes.tell(f"read {counted(len(scanned), 'rooted triple')} on {len(triple_table.taxa)} taxa")
    return triple_table


def _quartet_listing(source: Source) -> Listing:
    labels, quartets, weights, offsets, failure = _gpuquartet.reading.scan_quartets(source.data)

    def place(row: int) -> str:
        return f"{source.name}, line {source.line_of(offsets[row])}"

    if failure >= 0:
        found = decode(source.data[failure : failure + 80].splitlines()[0])
        raise InputError(
            f"{place(-1)}: expected a quartet such as ((A,B),(C,D)); 34 or A,B|C,D:34, but found {found!r}"
        )
    return Listing([unquote(decode(label)) for label in labels], quartets, weights, place)


def _joined(
    listings: list[Listing], name: str, notes: Notes, stars: NDArray[np.bool_] | None = None
) -> QuartetTable:
    """Match the names of all files, check each row, and sort. Only triples come with ``stars``."""
    listings = [listing._replace(labels=without_reversals(listing.labels, notes)) for listing in listings]
    spelling: dict[str, str] = {}
    for listing in listings:
        for label in listing.labels:
            spelling.setdefault(name_key(label), label)
    taxa = tuple(sorted(spelling.values()))
    index = {name_key(taxon): number for number, taxon in enumerate(taxa)}
    rows = [
        np.array([*(index[name_key(label)] for label in listing.labels), len(taxa)], np.int32)[
            listing.quartets
        ]
        for listing in listings
    ]
    for listing, quartets in zip(listings, rows, strict=True):
        _check_rows(listing, quartets, taxa)
    _check_case(listings, rows, taxa)
    weights = np.concatenate([listing.weights for listing in listings])
    if not weights.any():
        raise InputError(f"{name}: no usable quartet; none has a weight above zero")
    if weights.max() > 1e100:
        raise InputError(f"{name}: a weight of {weights.max():g} is too large; scale the weights down")
    return QuartetTable.from_quartets(taxa, np.concatenate(rows), weights, stars is not None, stars)


def _check_rows(listing: Listing, quartets: NDArray[np.int32], taxa: tuple[str, ...]) -> None:
    unusable = ~(np.isfinite(listing.weights) & (listing.weights >= 0))
    if unusable.any():
        row = int(unusable.argmax())
        raise InputError(
            f"{listing.place(row)}: a weight must be a number from 0 up, not {listing.weights[row]:g}"
        )
    if taxa[:1] == ("",) and (quartets == 0).any():
        raise InputError(f"{listing.place(int((quartets == 0).any(axis=1).argmax()))}: a taxon has no name")
    for later in range(1, 4):
        for earlier in range(later):
            if (repeats := quartets[:, earlier] == quartets[:, later]).any():
                row = int(repeats.argmax())
                raise InputError(
                    f"{listing.place(row)}: {taxa[quartets[row, later]]} appears twice in one entry"
                )


def _check_case(listings: list[Listing], rows: list[NDArray[np.int32]], taxa: tuple[str, ...]) -> None:
    """Names that differ only by case are two taxa if they share a quartet."""

    def first_place(taxon: int) -> str:
        holding = (
            (listing, (quartets == taxon).any(axis=1))
            for listing, quartets in zip(listings, rows, strict=True)
        )
        return next(listing.place(int(found.argmax())) for listing, found in holding if found.any())

    seen: dict[str, int] = {}
    for taxon, name in enumerate(taxa):
        other = seen.setdefault(name_key(name).casefold(), taxon)
        if other != taxon and not any(
            (np.isin(quartets, (other, taxon)).sum(axis=1) == 2).any() for quartets in rows
        ):
            raise case_error(taxa[other], first_place(other), name, first_place(taxon))
