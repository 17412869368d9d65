"""The distance builders against their textbook definitions."""

from itertools import combinations

import numpy as np
import pytest

from gpuquartet.builders.distance import BUILDERS, build, require_connected
from gpuquartet.errors import InputError
from gpuquartet.trees.species import SpeciesTree
from tests.generators.random_trees import edges_to_root, random_species_tree

ADDITIVE = ("bme", "nj", "bionj")


def path_matrix(tree, length=None):
    """Path lengths between taxa; edge counts if no lengths are given."""
    paths = edges_to_root(tree.parent, tree.taxon)
    on_path = np.zeros((len(paths), len(tree)))
    for taxon, edges in paths.items():
        on_path[taxon, list(edges)] = 1
    half = on_path * (1 if length is None else length) @ (1 - on_path).T
    return half + half.T


def balanced_length(tree, matrix):
    return (0.5 ** path_matrix(tree.unrooted()) * matrix).sum()


def noisy_matrix(taxa, seed, noise, caterpillar=False):
    rng = np.random.default_rng(seed)
    tree = random_species_tree(taxa, seed, caterpillar=caterpillar)
    error = np.triu(rng.random((taxa, taxa)), 1) * noise
    return tree, path_matrix(tree, rng.uniform(0.1, 1, len(tree))) + error + error.T


def textbook_tree(matrix, builder):
    n = len(matrix)
    d, variance = np.zeros((2, 2 * n, 2 * n))
    d[:n, :n] = variance[:n, :n] = matrix
    alive, edges, lengths, new = list(range(n)), [], [], n
    size, height = np.ones(2 * n), np.zeros(2 * n)
    while len(alive) > (1 if builder == "upgma" else 3):
        r, total = len(alive), d[:, alive].sum(axis=1)
        criterion = d if builder == "upgma" else (r - 2) * d - total - total[:, None]
        i, j = min(combinations(alive, 2), key=criterion.item)
        alive = [m for m in alive if m not in (i, j)]
        if builder == "upgma":
            size[new], height[new] = size[i] + size[j], d[i, j] / 2
            li, lj = height[new] - height[i], height[new] - height[j]
            d[new] = d[:, new] = (size[i] * d[i] + size[j] * d[j]) / size[new]
        else:
            li = d[i, j] / 2 + (total[i] - total[j]) / (2 * (r - 2))
            lj, mu = d[i, j] - li, 0.5
            if builder == "bionj":
                mu = np.clip(
                    0.5 + (variance[j] - variance[i])[alive].sum() / (2 * (r - 2) * variance[i, j]), 0, 1
                )
            d[new] = d[:, new] = mu * (d[i] - li) + (1 - mu) * (d[j] - lj)
            variance[new] = variance[:, new] = (
                mu * variance[i] + (1 - mu) * variance[j] - mu * (1 - mu) * variance[i, j]
            )
        d[new, new] = 0
        edges += [(i, new), (j, new)]
        lengths += [li, lj]
        alive.append(new)
        new += 1
    if builder != "upgma":
        for a in alive:
            b, c = (m for m in alive if m != a)
            edges.append((a, new))
            lengths.append((d[a, b] + d[a, c] - d[b, c]) / 2)
    return SpeciesTree.from_edges(edges, [*range(n), *[-1] * n], len(edges), lengths)


def spr_neighbours(tree):
    edges = list(enumerate(tree.parent[:-1].tolist()))
    taxon = [*tree.taxon.tolist(), -1]
    new = len(tree)
    for cut in edges:
        for moved, left in (cut, cut[::-1]):
            rest = [edge for edge in edges if edge != cut]
            staying = {left}
            for _ in edges:
                staying |= {node for edge in rest if staying & set(edge) for node in edge}
            for a, b in rest:
                if a in staying:
                    kept = [edge for edge in rest if edge != (a, b)]
                    yield SpeciesTree.from_edges([*kept, (a, new), (b, new), (moved, new)], taxon, new)


@pytest.mark.parametrize("builder", ADDITIVE)
@pytest.mark.parametrize(("taxa", "caterpillar"), [(3, False), (4, False), (41, False), (330, True)])
def test_an_additive_matrix_gives_back_its_tree_and_lengths(builder, taxa, caterpillar):
    truth, matrix = noisy_matrix(taxa, 1, 0, caterpillar)
    tree = build(matrix, builder, 2)
    assert tree.splits() == truth.splits() and not tree.is_rooted
    np.testing.assert_allclose(path_matrix(tree, tree.length), matrix, atol=1e-9)


@pytest.mark.parametrize("builder", ["nj", "bionj", "upgma"])
@pytest.mark.parametrize("seed", range(6))
def test_joining_follows_the_textbook(builder, seed):
    _, matrix = noisy_matrix(20 + 5 * seed, seed, noise=1 + 2 * seed, caterpillar=seed % 2)
    tree, expected = build(matrix, builder), textbook_tree(matrix, builder)
    assert tree.splits() == expected.splits() and tree.is_rooted == (builder == "upgma")
    # The last four clusters offer two equal choices, which give BioNJ different lengths.
    if builder != "bionj":
        np.testing.assert_allclose(path_matrix(tree, tree.length), path_matrix(expected, expected.length))


@pytest.mark.parametrize("seed", range(6))
def test_no_spr_move_shortens_the_minimum_evolution_tree(seed):
    _, matrix = noisy_matrix(13, seed, noise=20, caterpillar=seed % 2)
    tree = build(matrix, "bme", thorough=False)
    length = balanced_length(tree, matrix)
    assert tree.length.sum() == pytest.approx(length)
    assert min(balanced_length(other, matrix) for other in spr_neighbours(tree)) == pytest.approx(length)


def test_a_thorough_search_leaves_local_optima():
    gains = []
    for seed in range(5):
        _, matrix = noisy_matrix(40, seed, noise=20)
        quick, thorough = (build(matrix, "bme", thorough=thorough) for thorough in (False, True))
        gains.append(balanced_length(quick, matrix) - balanced_length(thorough, matrix))
    assert min(gains) > -1e-9 and max(gains) > 0.1


def test_minimum_evolution_improves_on_nj_at_any_thread_count():
    _, matrix = noisy_matrix(320, 2, noise=8)
    tree = build(matrix, "bme", 1)
    assert balanced_length(tree, matrix) < balanced_length(build(matrix, "nj"), matrix) - 1
    np.testing.assert_array_equal(tree.length, build(matrix, "bme", 3).length)


@pytest.mark.parametrize("builder", BUILDERS)
@pytest.mark.parametrize("value", [0.0, 2.0, np.nan])
@pytest.mark.parametrize("taxa", [1, 2, 9])
def test_a_matrix_without_signal_still_gives_a_tree(builder, value, taxa):
    tree = build(np.where(np.eye(taxa), 0, value), builder)
    assert sorted(tree.leaf_order) == list(range(taxa)) and np.isfinite(tree.length).all()


@pytest.mark.parametrize(
    ("builder", "thorough"), [*((builder, True) for builder in ADDITIVE), ("bme", False)]
)
def test_gaps_between_distant_taxa_are_bridged(monkeypatch, builder, thorough):
    monkeypatch.setattr("gpuquartet.builders.distance._TAXA_FOR_QUICK_REFILLS", 30)
    truth, matrix = noisy_matrix(30, 3, 0)
    gaps = np.triu((np.random.default_rng(4).random(matrix.shape) < 0.1) & (path_matrix(truth) > 4))
    matrix[gaps | gaps.T] = np.nan
    assert build(matrix, builder, thorough=thorough).splits() == truth.splits()
    assert np.isnan(matrix).sum() == 2 * gaps.sum() > 0


def test_taxa_that_nothing_connects_are_named():
    matrix = np.where(np.eye(5), 0, np.nan)
    for a, b in [(0, 3), (1, 4), (2, 4)]:
        matrix[a, b] = matrix[b, a] = 1
    with pytest.raises(InputError, match=r"2 groups.*2 of 5 .*\(A, D\)"):
        require_connected(matrix, "ABCDE")
    matrix[2, 3] = matrix[3, 2] = 1
    require_connected(matrix, "ABCDE")


def test_an_unknown_builder_is_refused():
    with pytest.raises(InputError, match="bionj"):
        build(np.zeros((4, 4)), "fastme")
