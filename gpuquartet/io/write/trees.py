"""Species trees as NEXUS and as DendroPy trees."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.trees.names import name_key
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


def to_dendropy(
    tree: SpeciesTree,
    taxa: Sequence[str],
    labels: Sequence[str] | None,
    attributes: dict[str, Sequence[float]],
    namespace: Any = None,
) -> Any:
    """Build the tree node by node, which unlike DendroPy's parser works at any depth."""
    import dendropy

    if namespace is None:
        namespace = dendropy.TaxonNamespace(is_case_sensitive=True)
    known = {name_key(taxon.label): taxon for taxon in namespace if taxon.label}
    nodes = [dendropy.Node() for _ in range(len(tree))]
    for index, (node, taxon) in enumerate(zip(nodes, tree.taxon.tolist(), strict=True)):
        if taxon >= 0:
            node.taxon = known.get(name_key(taxa[taxon])) or namespace.new_taxon(taxa[taxon])
        if labels is not None:
            node.label = labels[index] or None
        for name, column in attributes.items():
            if np.isfinite(column[index]):
                node.annotations.add_new(name, float(column[index]))
        if index != tree.root:
            nodes[tree.parent[index]].add_child(node)
            node.edge.length = None if tree.length is None else float(tree.length[index])
    return dendropy.Tree(seed_node=nodes[-1], taxon_namespace=namespace, is_rooted=tree.is_rooted)
