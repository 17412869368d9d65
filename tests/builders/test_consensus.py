"""Consensus trees against their definitions on sets."""

from functools import reduce

import _gpuquartet
import numpy as np
import pytest

from gpuquartet.builders.consensus import greedy_consensus, greedy_consensus_of_trees, majority_consensus
from tests.generators.random_trees import Node, random_genes, random_species_tree, to_genes


def slow_splits(genes, gene):
    """A gene's splits of species in postorder, as masks of the side without species 0."""
    size = genes.size[gene]
    below = [{leaf} if leaf >= 0 else set() for leaf in genes.taxon[gene, :size].tolist()]
    for node in range(size - 1):
        below[genes.parent[gene, node]] |= below[node]
    for clade in below[:-1]:
        inside, outside = ({int(genes.species_of[i]) for i in side} for side in (clade, below[-1] - clade))
        if not inside & outside and min(len(inside), len(outside)) > 1:
            yield sum(1 << species for species in (outside if 0 in inside else inside))


def slow_consensus(genes, threshold):
    votes = {}
    for gene, weight in enumerate(genes.weight):
        for split in slow_splits(genes, gene):
            votes[split] = votes.get(split, 0) + weight
    taken = set()
    for split in sorted(votes, key=lambda split: -votes[split]):
        fits = all(split & other in (0, split, other) for other in taken)
        if fits and votes[split] > threshold * genes.weight.sum():
            taken.add(split)
    return taken


def nested(shape):
    return Node(shape) if isinstance(shape, int) else Node(children=[nested(part) for part in shape])


def genes_of(shapes, species_of, weight=None):
    return to_genes([nested(shape) for shape in shapes], species_of, weight)


@pytest.mark.parametrize("seed", range(60))
def test_complete_genes_give_the_defined_trees(seed):
    genes = random_genes(
        4 + seed % 11,
        1 + seed % 7 * (1 + seed % 5),
        seed,
        polytomy=0.2 * (seed % 2),
        individuals=1 + (seed % 3 == 0),
        weighted=seed % 4 < 2,
    )
    assert greedy_consensus(genes).splits() == slow_consensus(genes, 0)
    majority = majority_consensus(genes)
    assert majority.splits() == slow_consensus(genes, 0.5)
    assert sorted(majority.leaf_order) == list(range(len(genes.taxa)))
    assert not majority.is_rooted


@pytest.mark.parametrize("seed", range(12))
def test_similar_genes_whose_clades_nest_deeply(seed):
    rng = np.random.default_rng(seed)
    order, species_of = rng.permutation(40), np.arange(40) // (1 + seed % 2)
    order = order[np.argsort(rng.permutation(40)[species_of[order]], kind="stable")]
    ladders = [order[np.argsort(np.arange(40) + rng.normal(0, 0.7, 40))].tolist() for _ in range(2 + seed)]
    shapes = [(reduce(lambda a, b: (a, b), each[:-2]), *each[-2:]) for each in ladders]
    genes = genes_of(shapes, species_of)
    assert greedy_consensus(genes).splits() == slow_consensus(genes, 0)
    assert majority_consensus(genes).splits() == slow_consensus(genes, 0.5)


def test_half_is_no_majority_and_weights_can_be_replaced():
    genes = genes_of([((0, 1), 2, 3), ((0, 1), 2, 3), ((0, 2), 1, 3)], range(4), [0.1, 0.2, 0.3])
    assert majority_consensus(genes).splits() == set()
    assert majority_consensus(genes, np.array([1, 0, 2])).splits() == {0b1010}


def test_a_split_must_keep_each_species_whole():
    species_of = [0, 0, 1, 2, 3]
    assert majority_consensus(genes_of([(((0, 2), 1), 3, 4)], species_of)).splits() == {0b1100}
    assert majority_consensus(genes_of([((0, 2), (1, 3), 4)], species_of)).splits() == set()


def test_species_trees_may_be_rooted_and_on_any_taxa():
    taxa = np.arange(12) * 3 + 2
    common, rare = (random_species_tree(12, seed).relabelled(taxa) for seed in (1, 2))
    consensus = greedy_consensus_of_trees([rare.rooted_above(5), common, common.rooted_above(0)])
    assert consensus.splits() == common.splits()
    assert sorted(consensus.leaf_order) == taxa.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_votes_of_incomplete_genes(seed):
    genes = random_genes(7, 40, seed, missing=0.4, polytomy=0.1, individuals=1 + seed % 2, weighted=True)
    tree = random_species_tree(7, seed, polytomy=0.1 * (seed % 3))
    showing, decisive = np.zeros((2, len(tree)))
    for gene, weight in enumerate(genes.weight):
        held = set(genes.species_of[genes.taxon[gene][genes.taxon[gene] >= 0]].tolist())
        below = [held & set(tree.clade(node).tolist()) for node in range(len(tree))]
        shown = {frozenset(t for t in held if split >> t & 1) for split in slow_splits(genes, gene)}
        for node, parent in enumerate(tree.parent[:-1]):
            lower = [below[child] for child in tree.children[node]]
            upper = [
                held - below[parent],
                *(below[other] for other in tree.children[parent] if other != node),
            ]
            if sum(map(bool, lower)) > 1 and sum(map(bool, upper)) > 1:
                decisive[node] += weight
                showing[node] += weight * (below[node] in shown or held - below[node] in shown)
    votes = _gpuquartet.builders.split_concordance(genes, genes.weight, tree.parent, tree.taxon)
    np.testing.assert_array_equal(votes, (showing, decisive))


@pytest.mark.parametrize("most_for_matrix", [4, 25])
def test_agreeing_trees_give_their_tree_though_none_is_complete(monkeypatch, most_for_matrix):
    monkeypatch.setattr("gpuquartet.builders.distance.MOST_TAXA_FOR_MATRIX", most_for_matrix)
    rng = np.random.default_rng(0)
    tree = random_species_tree(25, 3)
    parts = [tree.relabelled(np.where(rng.permutation(25) < 20, np.arange(25), -1)) for _ in range(100)]
    assert greedy_consensus_of_trees(parts).splits() == tree.splits()


def test_genes_without_a_taxon_do_not_vote_on_its_place():
    without = ((0, 1), 2, (3, 4))
    places = [(((0, 5), 1), 2, (3, 4)), ((0, (1, 5)), 2, (3, 4)), (((0, 1), 5), 2, (3, 4))]
    genes = genes_of([without] * 10 + places, range(6))
    assert majority_consensus(genes).splits() == {0b011000, 0b011100}
    assert len(greedy_consensus(genes).splits()) == 3
