"""Species trees as NEXUS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpuquartet.trees.newick import newick

if TYPE_CHECKING:
    from gpuquartet.trees.species import SpeciesTree


def nexus(
    tree: SpeciesTree, taxa: Sequence[str], attributes: dict[str, Sequence[float]], lengths: bool
) -> str:
    """A NEXUS file whose nodes carry their finite ``attributes`` in comments, as BEAST writes them."""
    names = ["'" + name.replace("'", "''") + "'" if not _is_nexus_word(name) else name for name in taxa]
    comments = []
    for node in range(len(tree)):
        values = [(name, column[node]) for name, column in attributes.items()]
        pairs = ",".join(f"{name}={value:.9g}" for name, value in values if np.isfinite(value))
        comments.append(pairs and f"[&{pairs}]")
    numbers = [str(taxon + 1) for taxon in range(len(taxa))]
    translation = ",\n".join(f"\t\t{number} {name}" for number, name in zip(numbers, names, strict=True))
    lines = [
        "#NEXUS",
        "Begin taxa;",
        f"\tDimensions ntax={len(taxa)};",
        "\tTaxlabels",
        *(f"\t\t{name}" for name in names),
        "\t\t;",
        "End;",
        "Begin trees;",
        "\tTranslate",
        translation,
        "\t\t;",
        f"tree species = [&{'R' if tree.is_rooted else 'U'}] {newick(tree, numbers, comments, lengths)}",
        "End;",
    ]
    return "\n".join(lines) + "\n"


def _is_nexus_word(name: str) -> bool:
    """NEXUS has more punctuation than Newick, and takes a bare number for a taxon's index."""
    return name.isascii() and name.replace(".", "_").isidentifier()
