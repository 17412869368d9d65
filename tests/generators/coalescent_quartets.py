"""The exact coalescent probabilities of a species tree's quartets, and a test of additivity."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from gpuquartet.trees.quartet_table import QuartetTable
from tests.generators.random_trees import edges_to_root, random_species_tree

# So many that smoothing changes nothing.
GENES = 1e13


def species_tree(taxa, seed, longest=0.8):
    tree = random_species_tree(taxa, seed)
    return replace(tree, length=np.random.default_rng(seed).uniform(0.05, longest, len(tree)))


def internal_lengths(tree):
    """Each quartet of the tree as (a, b, c, d) for ab|cd, and the length of its internal path."""
    paths = edges_to_root(tree.parent, tree.taxon)
    quartets, lengths = [], []
    for w, x, y, z in combinations(sorted(paths), 4):
        for a, b, c, d in ((w, x, y, z), (w, y, x, z), (w, z, x, y)):
            ab, cd = paths[a] ^ paths[b], paths[c] ^ paths[d]
            if not ab & cd:
                quartets.append((a, b, c, d))
                lengths.append(sum(tree.length[edge] for edge in (paths[a] ^ paths[c]) - ab - cd))
    return np.array(quartets), np.array(lengths)


def exact_table(tree):
    quartets, lengths = internal_lengths(tree)
    rare = GENES * np.exp(-lengths) / 3
    listed = np.concatenate([quartets, quartets[:, [0, 2, 1, 3]], quartets[:, [0, 3, 1, 2]]])
    taxa = tuple(f"t{i:02}" for i in range(len(tree.leaf_order)))
    return QuartetTable.from_quartets(taxa, listed, np.concatenate([GENES - 2 * rare, rare, rare]))


def assert_additive_on(tree, matrix):
    """The four-point condition, with the tree's own quartet the shortest. Taxa with NaN rows are left out."""
    checked = 0
    for a, b, c, d in internal_lengths(tree)[0]:
        shown, other, third = (
            matrix[a, b] + matrix[c, d],
            matrix[a, c] + matrix[b, d],
            matrix[a, d] + matrix[b, c],
        )
        if not np.isnan(shown):
            assert other == pytest.approx(third, abs=1e-7) and shown < other - 1e-6
            checked += 1
    assert checked
