"""Takes the trees out of a column of a CSV or TSV table."""

from __future__ import annotations

import re
from itertools import islice

from gpuquartet.errors import InputError
from gpuquartet.io.read.sources import Source
from gpuquartet.trees.names import is_comment, is_missing, quote, unquote

_START = r"\s*(?:\[[^\]]*\]\s*)*\("
_MOST_LINES_ABOVE = 10_000


def tree_column(source: Source) -> Source:
    """The table as a name and a tree on each line, in the same places. Any other text is left as it is."""
    lines = islice(re.finditer(rb"[^\r\n]+", source.data), _MOST_LINES_ABOVE)
    found = next((line for line in lines if _holds_tree(line[0].decode("latin-1"))), None)
    if found is None:
        return source
    first, headed = found[0].decode("latin-1"), found.start() > 0
    for mark in "\t,; ":
        if mark in "; " and not re.search(f'"{_START}', first):
            continue
        cells = [text for _, text in _cells(first, mark)]
        trees = [column for column, cell in enumerate(cells) if _is_tree(cell)]
        others = [cell for cell in cells if cell and not _is_tree(cell)]
        # The scanner itself reads a name before a tree, and several trees or a comment on one line.
        if trees and others and not any(cell.startswith(("#", "[")) or ");" in cell for cell in others):
            # A lone number after a tree may be meant as its weight, and is reported as stray text.
            if len(trees) == 1 and (
                len(cells) > 2
                or (trees == [1] and mark == ",")
                or (trees == [0] and (headed or not re.fullmatch(r"[\d.eE+-]+", others[0])))
            ):
                return _column(source.whole(), mark, trees[0])
            if len(trees) > 1 and len(others) != len(trees):
                raise InputError(
                    f"{source.name}: columns {trees[0] + 1} and {trees[1] + 1} both hold trees; keep only one"
                )
    return source


def _holds_tree(line: str) -> bool:
    return line.count(",") > 2 and not is_comment(line) and re.search(r"[(,]\s*\(", line) is not None


def _is_tree(cell: str) -> bool:
    nested = cell.count("(") == cell.count(")") > 1 and cell.count(",") > 1
    return nested and re.match(_START, cell) is not None


def _cells(line: str, mark: str) -> list[tuple[int, str]]:
    """Where each cell's text begins, and that text. A tree without quotes keeps its commas and semicolon."""
    quoted = rf'"((?:[^"]++|"")*+)" *?(?={mark}|$)'
    bare_tree = rf"({_START}[^;\t]*+(?:;(?={mark}|\s*$))?)(?={mark}|\s*$)"
    cell = rf"{quoted}|{bare_tree}|([^{mark}]*)"
    cells = []
    for found in re.finditer(
        rf"(?:^|{mark}){'' if mark == ' ' else ' *'}(?:{cell})", line if line[:1] != mark else '""' + line
    ):
        group = found.lastindex or 0
        cells.append(
            (found.start(group), (found[1].replace('""', '"') if group == 1 else found[group]).strip())
        )
    return cells


def _column(source: Source, mark: str, column: int) -> Source:
    lines = source.text().split("\n")
    rows: dict[int, list[tuple[int, str]]] = {}
    headers = set()
    for number, line in enumerate(lines):
        cells = _cells(line, mark)
        cell = cells[column][1] if column < len(cells) else ""
        lacks_tree = column < len(cells) and is_missing(cell) and not _holds_tree(line)
        if is_comment(line) or line in headers or not any(text for _, text in cells):
            lines[number] = ""
        elif re.match(_START, cell) or (lacks_tree and (cell or rows)):
            rows[number] = cells[: column + 1]
        elif not rows and not _holds_tree(line):
            headers.add(line)
            lines[number] = ""
    # The name of a gene is as few of the cells before its tree as tell all rows apart.
    widths = range(1, column + 1)
    keys = (({tuple(text for _, text in row[:width]) for row in rows.values()}, width) for width in widths)
    width = next((width for distinct, width in keys if len(distinct) == len(rows)), 0)
    # RevBayes numbers its samples of a locus, and they are named as MrBayes names its own.
    prefix = "gen." if any(line.startswith("Iteration\tPosterior") for line in headers) else ""
    for number, row in rows.items():
        name = prefix + (row[0][1] if prefix else "_".join(unquote(text) for _, text in row[:width]))
        start, tree = row[-1]
        name = quote(name) if name else ""
        lines[number] = "NA" if is_missing(tree) else f"{name} ".ljust(start) + tree
    return source._replace(data="\n".join(lines).encode())
