"""Networks whose gene trees are known exactly, and mixtures of trees for larger ones."""

from functools import cache

import gpuquartet as gq
from tests.oracles.network_coalescent import expected_genes


@cache
def six_node_cycle(gamma=0.3, donor_link=0.7):
    """(O,((B,(A,H)),(C,D))), where H also descends from D."""
    return expected_genes(
        [
            *[("H", "D", gamma), ("H", "A", 1), ("A", 0.6), ("A", "B", 1), ("B", 0.9)],
            *[("D", donor_link), ("D", "C", 1), ("C", 0.4), ("C", "B", 1), ("B", "O", 1)],
        ]
    )


@cache
def five_node_cycle():
    """(O,((A,(H1,H2)),(C,D))), where a share 0.25 of the ancestor of H1 and H2 came from D."""
    return expected_genes(
        [
            *[("H2", "H1", 1), ("H1", 0.5), ("H1", "D", 0.25), ("H1", "A", 1), ("A", 1.1)],
            *[("D", 0.8), ("D", "C", 1), ("C", 0.9), ("C", "A", 1), ("A", "O", 1)],
        ]
    )


def mixture(*counted_trees):
    return gq.parse("".join(f"{tree};" * count for count, tree in counted_trees))


def two_cycles():
    """X is 0.3 from D, and Y is 0.2 from S."""
    left, right = ["((B,(A,X)),(C,D))", "((B,A),(C,(D,X)))"], ["((Q,(P,Y)),(R,S))", "((Q,P),(R,(S,Y)))"]
    return mixture(
        *(
            (a * b * 10, f"(O,{x},{y})")
            for a, x in zip((7, 3), left, strict=True)
            for b, y in zip((8, 2), right, strict=True)
        )
    )
