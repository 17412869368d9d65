"""Lengths in substitutions per site, against the formulas on enumerated quartets and against ASTRAL-IV."""

import math
from itertools import product

import _gpuquartet
import numpy as np
import pytest
from scipy.special import lambertw

import gpuquartet as gq
from tests.generators.random_trees import quartet_weight, random_genes
from tests.generators.scored_cases import (
    gene_paths,
    groups_around,
    labelled_clades,
    ladder_case,
    public_genes,
    scored_case,
)


def quartet_means(genes, groups):
    """Matching and conflicting quartets: their number, and the mean internal and L, R, S pendant paths."""
    sums = np.zeros((2, 5))
    for gene, paths in enumerate(gene_paths(genes)):
        for leaves in product(*(group & paths.keys() for group in groups)):
            sides = [paths[leaf] for leaf in leaves]
            for partner, third, fourth in ((1, 2, 3), (2, 1, 3), (3, 1, 2)):
                if quartet_weight(paths, leaves[0], leaves[partner], leaves[third], leaves[fourth]):
                    pendants = [
                        set.intersection(*(own ^ other for other in sides if other is not own))
                        for own in sides
                    ]
                    internal = (sides[0] ^ sides[third]) & (sides[partner] ^ sides[fourth])
                    lengths = [
                        genes.length[gene, list(edges)].sum(dtype=float)
                        for edges in (internal, *pendants[:3])
                    ]
                    sums[int(partner > 1)] += genes.weight[gene] * np.array([1, *lengths])
    return sums[:, 0], sums[:, 1:] / np.maximum(sums[:, :1], 1e-9)


def by_formula(genes, groups):
    """The branch's length and those of L, R and S as leaves; None if the branch is in the minority."""
    (matching, conflicting), (m, u) = quartet_means(genes, groups)
    p = (matching - (conflicting + 1) / 2) / (matching + conflicting + 1)
    if p <= 0:
        return None
    d, delta = -math.log(1 - p), (m[0] - u[0]) / (u[0] + 1 / 1000)

    def solved(delta):
        return u[0] * (1 + delta + lambertw(-(2 * delta + 3) * math.exp(-delta - 1) / 3).real)

    y = d * math.log10(genes.weight.sum())
    t = solved(delta) if delta > 0 and u[0] > 0 else (y * m[0] + solved(0.001) / y) / (y + 1 / y)
    child = u - t + (t * (d - p) / d + (m - u) * (1 - 2 * (1 - p) / 3)) / (1 - 4 * (1 - p) / 5)
    return np.abs([t, child[1], child[2], u[3] - (2 - 1 / (1 + p)) * (m[3] - u[3]) / 3])


def test_lengths_follow_the_formulas():
    checked = 0
    cases = [scored_case(seed, 4 + seed % 5, 5, rooted=True, lengths="substitutions") for seed in range(36)]
    for result in [*cases, *(ladder_case(seed, 18, lengths="substitutions") for seed in (0, 1, 8, 17))]:
        tree = result.tree
        assert np.isfinite(tree.length).all() and (tree.length >= 0).all()
        for node in np.flatnonzero(result.branch_of_node >= 0):
            if (expected := by_formula(result.genes, groups_around(result, node))) is None:
                continue
            checked += 1
            assert result.branches["length"][result.branch_of_node[node]] == pytest.approx(expected[0])
            parent = tree.parent[node]
            sister = [other for other in tree.children[parent] if other != node]
            measured = tree.children[node] + sister * bool(result.branch_of_node[parent] < 0)
            for leaf, length in zip(measured, expected[1:], strict=False):
                assert tree.taxon[leaf] < 0 or tree.length[leaf] == pytest.approx(length)
    assert checked > 60


def test_terminal_lengths_reach_the_subtree_of_the_other_species():
    genes = random_genes(3, 200, seed=2, missing=0.4, polytomy=0.3, individuals=4, weighted=True)
    expected = np.zeros((3, 2))
    for gene, paths in enumerate(gene_paths(genes)):
        for leaf, path in paths.items():
            species = genes.species_of[leaf]
            others = [path ^ paths[other] for other in paths if genes.species_of[other] != species]
            if len(others) > 1:
                length = genes.length[gene, list(set.intersection(*others))].sum(dtype=float)
                expected[species] += genes.weight[gene] * np.array([length, 1])
    np.testing.assert_allclose(_gpuquartet.support.terminal_lengths(genes, genes.weight, 2), expected)


def test_song_mammals_agree_with_astral_iv(shared):
    result = gq.infer(public_genes(shared, "song_mammals"), outgroup="Chicken", lengths="substitutions")
    ours = {clade: length for clade, (_, length) in labelled_clades(result.newick()).items()}
    theirs = labelled_clades((shared / "reference/song_mammals.astral4.nwk").read_text())
    expected = {clade: length for clade, (_, length) in theirs.items() if length is not None}
    assert len(expected) == 2 * 37 - 2
    assert {clade: ours[clade] for clade in expected} == pytest.approx(expected, rel=1e-4)


def test_an_outgroup_of_several_individuals_is_measured_to_the_ingroup(tmp_path):
    (tmp_path / "map").write_text("O:o1,o2\nA:A\nB:B\nC:C\n")
    genes = gq.parse(
        "((o1:1,o2:3):4,C:1,(A:1,B:1):1); (o1:1,o2:3,(C:1,(A:1,B:1):1):4);", map=tmp_path / "map"
    )
    clades = labelled_clades(gq.infer(genes, outgroup="O", lengths="substitutions").newick())
    assert clades[frozenset("O")][1] == clades[frozenset("ABC")][1] == 3


@pytest.mark.parametrize(
    "genes",
    [
        "((A:1,B:1):1,C:1,(D:1,E:1):1);",
        "((A:0,B:0):0,C:0,(D:0,E:1e-30):0);" * 3,
        "((A:1,C:1):1,E:1,(D:1,B:1):1); ((A:1e30,C:1):1,E:1,(D:1,B:1):1e30);",
        "(A:1,B:2,C:1,D:1,E:1);",
        "((A:1,C:1):1,D:1,E:1); ((B:1,C:1):1,D:1,E:1);",
    ],
)
def test_lengths_are_finite_without_signal(genes):
    result = gq.score(gq.parse(genes), "(E,(D,(C,(A,B))));", lengths="substitutions", outgroup="E")
    assert np.isfinite(result.tree.length).all() and (result.tree.length >= 0).all()


def test_says_what_it_needs():
    genes = gq.parse("((A:1,B:1):1,C:1,(D:1,E:1):1);")
    with pytest.raises(gq.InputError, match="outgroup="):
        gq.infer(genes, lengths="substitutions")
    with pytest.raises(gq.InputError, match="outgroup="):
        gq.score(genes, "((A,B),C,(D,E));", lengths="substitutions")
    with pytest.raises(gq.InputError, match="polytomies"):
        gq.score(genes, "((A,B,C),D,E);", lengths="substitutions", outgroup="E")
    with pytest.raises(gq.InputError, match="branch lengths"):
        gq.infer(gq.parse("((A,B),C,(D,E));"), lengths="substitutions", outgroup="E")
