"""Writes trees as Newick."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.trees.names import quote

if TYPE_CHECKING:
    from gpuquartet.trees.species import SpeciesTree


def newick(
    tree: SpeciesTree, taxa: Sequence[str], labels: Sequence[str] | None = None, lengths: bool = False
) -> str:
    """One line of Newick. ``labels`` are written as they are, one per node, after the node's name."""
    suffixes = [""] * len(tree) if labels is None else list(labels)
    if lengths:
        assert tree.length is not None
        for node, length in enumerate(tree.length[:-1].tolist()):
            suffixes[node] += "" if math.isnan(length) else f":{length:.9g}"
    return nested(tree, [quote(name) for name in taxa], suffixes)


def nested(tree: SpeciesTree, names: Sequence[str], suffixes: Sequence[str]) -> str:
    """The same, from names that are quoted already and all the text that follows each node."""
    starts = tree.spans[:, 0]
    openings = np.bincount(starts[tree.taxon < 0], minlength=len(tree)).tolist()
    parts = []
    for taxon, start, suffix in zip(tree.taxon.tolist(), starts.tolist(), suffixes, strict=True):
        text = ")" if taxon < 0 else ("," if start else "") + "(" * openings[start] + names[taxon]
        parts.append(text + suffix)
    return "".join(parts) + ";"
