"""The names at the tips of a picture, and which of their words are in italics."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import groupby
from typing import TYPE_CHECKING

from gpuquartet.errors import InputError
from gpuquartet.report.style import printable
from gpuquartet.trees.names import name_key

if TYPE_CHECKING:
    from gpuquartet.trees.species import SpeciesTree

Runs = list[tuple[str, bool]]
"""The pieces of a name, and whether each is in italics."""

_LONGEST_NAME = 60
_BINOMIAL = re.compile(r"[A-Z][a-z]*\.? (?:(?:cf|aff)\.? )?[a-z]{2,}")
_UNNAMED = re.compile(r"spp?\.?\d*")
_UPRIGHT = re.compile(r"(?:cf|aff|nr|var|subsp|ssp|nov|gen|indet|str|f|x|×)\.?|.*\d.*")


def shown_names(tree: SpeciesTree, renamed: Mapping[str, str]) -> list[str]:
    keys = {name_key(name) for name in tree.taxa}
    if unknown := [old for old in renamed if name_key(old) not in keys]:
        raise InputError(f"the tip names rename {unknown[0]}, which is not in the tree")
    new = {name_key(old): str(name) for old, name in renamed.items()}
    shown = []
    for taxon in tree.leaf_order.tolist():
        name = tree.taxa[taxon].replace("_", " ")
        if len(name) > _LONGEST_NAME:
            # Long names tend to differ at their ends.
            name = f"{name[: _LONGEST_NAME - 21]}…{name[-20:]}"
        shown.append(printable(new.get(name_key(tree.taxa[taxon]), name)))
    return shown


def mostly_binomials(names: list[str]) -> bool:
    return 2 * sum(bool(_BINOMIAL.match(name)) for name in names) > len(names)


def italic_runs(name: str) -> Runs:
    """Qualifiers such as cf. stay upright, as do vouchers, and all that follows sp."""
    words, unnamed = [], False
    for word in re.findall(r"\S+\s*", name):
        unnamed = unnamed or bool(_UNNAMED.fullmatch(word.strip()))
        words.append((word, not (unnamed or _UPRIGHT.fullmatch(word.strip()))))
    return [
        ("".join(word for word, _ in run), italic) for italic, run in groupby(words, lambda each: each[1])
    ]


def read_tip_names(path: str) -> dict[str, str]:
    """Lines of a taxon and, after a tab or a comma, the text to show for it."""
    from gpuquartet.io.read.encoding import decode
    from gpuquartet.io.read.sources import read_text
    from gpuquartet.trees.names import QUOTED, unquote

    names = {}
    for number, line in enumerate(decode(read_text(path).data).splitlines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        mark = "\t" if "\t" in line else ",;"
        cells = re.fullmatch(rf" *({QUOTED}|[^{mark}]+) *[{mark}](.*\S.*)", line)
        if cells is None:
            raise InputError(f"{path}, line {number}: expected a taxon, a tab or comma, and the name to show")
        names[unquote(cells[1])] = unquote(cells[2])
    return names
