"""Collapsing, restricting and selecting genes, and cutting gene families, against slow definitions."""

from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.trees.edit import present_taxa, restrict, select
from tests.generators.random_trees import edges_to_root, postorder, quartet_weight, random_genes, random_tree
from tests.io.reading_helpers import CLEAN, assert_same, edges, far_side, inner_supports, newick, warned


@pytest.mark.parametrize("seed", range(4))
def test_collapse_removes_exactly_the_weak_edges(seed):
    genes = random_genes(15, 10, seed, missing=0.2, polytomy=0.2)
    collapsed = replace(genes.collapse(0.4))
    for row in range(len(genes)):
        leaves = int((genes.taxon[row] >= 0).sum())
        kept = {
            side: edge
            for side, edge in edges(genes, row).items()
            if edge[0] > 0.4 or len(side) in (1, leaves - 1)
        }
        assert edges(collapsed, row) == kept


@pytest.mark.parametrize(
    ("labels", "at"), [((33.3, 33.4, 2), 33.3), ((0.7, 0.701, 0.1), 0.7), ((0.9, 0.91, 0.4), 0.9)]
)
def test_collapse_is_inclusive_on_the_inputs_scale(labels, at):
    text = "((a,b){},(c,d){},(e,f){});".format(*labels)
    genes = gq.parse(text, collapse=at)
    assert len(inner_supports(genes)) == 1 and frozenset("cd") in edges(genes, 0)
    assert_same(gq.parse(text).collapse(at), genes)


def test_collapse_without_supports_changes_nothing():
    genes = gq.parse("((a,b),c,d);", collapse=50)
    assert genes.size.tolist() == [6] and warned(genes, "no supports")


@pytest.mark.parametrize("seed", range(4))
def test_restriction_keeps_the_weight_of_every_quartet(seed):
    genes = random_genes(9, 6, seed, missing=0.15, polytomy=0.2, individuals=2)
    rng = np.random.default_rng(seed)
    genes = replace(genes, root_edge=rng.integers(-1, genes.size - 1))
    taxa = rng.permutation(9)[:5]
    smaller = replace(restrict(genes, taxa))
    assert smaller.taxa == tuple(genes.taxa[taxon] for taxon in sorted(taxa))
    original = [genes.individuals.index(name) for name in smaller.individuals]

    def weights(source, name, leaves):
        row = source.names.index(name)
        paths = edges_to_root(source.parent[row], source.taxon[row])
        return [
            quartet_weight(paths, *quartet, "hybrid", source.support[row], source.length[row])
            for a, b, c, d in combinations(leaves, 4)
            for quartet in ((a, b, c, d), (a, c, b, d), (a, d, b, c))
        ]

    for name in smaller.names:
        assert weights(smaller, name, range(len(original))) == pytest.approx(
            weights(genes, name, original), abs=1e-6
        )


def test_restriction_moves_the_root_and_drops_small_genes():
    genes = restrict(gq.parse("(x,(a,(b,(c,d))));(x,(a,b,(c,d)));(x,(a,(b,c)));(a,b,(c,d),x);"), range(4))
    assert genes.names == ("gene_1", "gene_2", "gene_4")
    assert (genes.taxon[0, genes.root_edge[0]], *genes.root_edge[1:]) == (0, -1, -1)


def test_select():
    genes = gq.parse(CLEAN + "(B,C,D,E);")
    assert_same(select(genes, [True, True, True, False]), gq.parse(CLEAN))
    last = replace(select(genes, slice(3, None)))
    assert (last.parent.shape, last.taxa, present_taxa(last).tolist()) == ((1, 5), genes.taxa, [1, 2, 3, 4])


def species_in(tree):
    return {tree} if isinstance(tree, str) else species_in(tree[0]) | species_in(tree[1])


def events(tree):
    if isinstance(tree, str):
        return 0
    left, right = map(species_in, tree)
    here = 1 + bool(left - right) + bool(right - left) if left & right else 0
    return here + events(tree[0]) + events(tree[1])


def rootings(root, names):
    """A binary tree as nested pairs, rooted on each edge in turn."""
    above = {child: node for node in postorder(root) for child in node.children}

    def down(node):
        return tuple(map(down, node.children)) if node.children else names[node.taxon]

    def up(node):
        others = [down(child) for child in above[node].children if child is not node]
        return tuple(others if above[node] is root else [*others, up(above[node])])

    return [(down(node), up(node)) for node in postorder(root)[:-1]]


def cuttings(tree):
    """Every (what stays, what was cut off) that ties allow."""
    if isinstance(tree, str):
        return [(tree, [])]
    sets = list(map(species_in, tree))
    results = []
    for left, cut_left in cuttings(tree[0]):
        for right, cut_right in cuttings(tree[1]):
            cut = cut_left + cut_right
            if not sets[0] & sets[1]:
                results.append(((left, right), cut))
                continue
            if len(sets[0]) >= len(sets[1]):
                results.append((left, [*cut, right]))
            if len(sets[0]) <= len(sets[1]):
                results.append((right, [*cut, left]))
    return results


def splits_of(piece):
    def clades(tree):
        return [] if isinstance(tree, str) else [*map(species_in, tree), *clades(tree[0]), *clades(tree[1])]

    return frozenset(far_side(clade, species_in(piece)) for clade in clades(piece))


@pytest.mark.parametrize("seed", range(40))
def test_families_are_cut_as_the_definition_says(seed):
    rng = np.random.default_rng(seed)
    names = [f"s{species}" for species in rng.integers(0, 14, rng.integers(8, 22))]
    root = random_tree(range(len(names)), rng)
    rooted = rootings(root, names)
    fewest = min(map(events, rooted))
    allowed = [
        Counter(splits_of(piece) for piece in (stays, *cut) if len(species_in(piece)) >= 4)
        for tree in rooted
        if events(tree) == fewest
        for stays, cut in cuttings(tree)
    ]
    genes = replace(gq.parse(f"(w,x,y,z);{newick(root, names)};", multicopy=True))
    assert Counter(frozenset(edges(genes, row)) for row in range(1, len(genes))) in allowed


def test_a_family_with_a_map_polytomies_and_many_species():
    species = [f"s{i}" for i in range(70)]
    first, second = (",".join(f"{name}.{copy}" for name in species) for copy in (1, 2))
    mapping = {f"{name}.{copy}": name for name in species for copy in (1, 2)}
    genes = gq.parse(f"fam [&W 2] (({first}),({second}));(s1.1,s1.2,s2.1,s3.1);", map=mapping, multicopy=True)
    assert genes.size.tolist() == [71, 71]
    assert (genes.names, genes.weight.tolist()) == (("fam.1", "fam.2"), [2, 2])
    assert genes.individuals == genes.taxa == tuple(sorted(species))
    assert warned(genes, "1 gene family without")


def test_single_copy_genes_pass_unchanged():
    assert_same(gq.parse(CLEAN, multicopy=True), gq.parse(CLEAN))
