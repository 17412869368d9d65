"""What the reader's tests share: a clean input, and ways to compare what was read."""

import numpy as np

TREES = [
    "((Aus_bus:0.1,B:0.2)90:0.05,C:0.3,(D:0.1,E:0.15)60:0.02);",
    "((Aus_bus:0.1,C:0.1)20:0.01,B:0.2,(D:0.2,E:0.1)100:0.1);",
    "((D:0.3,C:0.1)75:0.04,B:0.25,(Aus_bus:0.2,E:0.1)40:0.5);",
]
CLEAN = "\n".join(TREES) + "\n"


def edges(genes, row):
    """{the side of an edge without the first leaf: (support, length)}, by the names of individuals."""
    size = genes.size[row]
    below = [{genes.individuals[taxon]} if taxon >= 0 else set() for taxon in genes.taxon[row, :size]]
    for node, parent in enumerate(genes.parent[row, : size - 1]):
        below[parent] |= below[node]
    return {
        far_side(below[node], below[-1]): tuple(
            round(float(values[row, node]), 5) for values in (genes.support, genes.length)
        )
        for node in range(size - 1)
    }


def far_side(side, leaves):
    return frozenset(leaves - side if min(leaves) in side else side)


def inner_supports(genes, row=0):
    internal = genes.taxon[row, : genes.size[row] - 1] < 0
    return np.round(genes.support[row, : genes.size[row] - 1][internal].astype(float), 5).tolist()


def assert_same(genes, expected):
    assert (genes.taxa, len(genes)) == (expected.taxa, len(expected))
    assert genes.weight.tolist() == expected.weight.tolist()
    for row in range(len(genes)):
        assert edges(genes, row) == edges(expected, row)


def warned(genes, *words):
    return any(all(word in warning for word in words) for warning in genes.warnings)


def newick(node, names):
    """A tree of random_trees.Node, with supports on 0-1."""
    if not node.children:
        return f"{names[node.taxon]}:{float(node.length)!r}"
    inside = ",".join(newick(child, names) for child in node.children)
    return f"({inside}){float(node.support)!r}:{float(node.length)!r}"
