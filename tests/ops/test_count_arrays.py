"""quartet_frequencies, anchored_distances and metrization against their definitions."""

import math
from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from tests.generators.coalescent_quartets import (
    assert_additive_on,
    exact_table,
    internal_lengths,
    species_tree,
)
from tests.generators.random_trees import random_genes
from tests.oracles.counts import slow_counts

EIGHT_GENES = """((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));
((A,B),D,(C,E)); ((B,C),A,D); ((A,B),C,D,E); (A,B,C);"""


def random_rooted(taxa, rng):
    """Newick text with polytomies and a two-way root, and its clades."""
    parts, clades = [(f"t{taxon:02}", {int(taxon)}) for taxon in taxa], []
    while len(parts) > 1:
        joined = [
            parts.pop(rng.integers(len(parts))) for _ in range(2 + (len(parts) > 3 and rng.random() < 0.3))
        ]
        clades.append(set().union(*(clade for _, clade in joined)))
        parts.append((f"({','.join(text for text, _ in joined)})", clades[-1]))
    return parts[0][0] + ";", clades


def is_cherry(clades, x, y, others):
    return any({x, y} <= clade and not clade & set(others) for clade in clades)


def test_frequencies_of_eight_genes():
    genes = gq.parse(EIGHT_GENES)
    assert gq.quartet_frequencies(genes).tolist() == [[5, 1, 1], [5, 1, 0], [6, 0, 0], [4, 1, 0], [4, 1, 0]]
    assert gq.quartet_frequencies(genes, [["E", "B", "C", "A"], list("ABCD")]).tolist() == [
        [1, 5, 0],
        [5, 1, 1],
    ]
    assert gq.quartet_frequencies(genes, [4, 1, 2, 0]).tolist() == [[1, 5, 0]]
    assert gq.quartet_frequencies(genes, []).shape == (0, 3)


def test_chosen_four_sets_among_thousands_of_taxa():
    names = [f"t{i:05}" for i in range(6000)]
    genes = gq.parse("(" * 5999 + names[0] + "".join(f",{name})" for name in names[1:]) + ";")
    assert gq.quartet_frequencies(genes, [[0, 5999, 17, 3000], [9, 8, 7, 6]]).tolist() == [
        [0, 1, 0],
        [1, 0, 0],
    ]
    with pytest.raises(gq.InputError, match="needs about .* PB .* four_sets"):
        gq.quartet_frequencies(genes)


def test_triples():
    rng = np.random.default_rng(2)
    trees = [random_rooted(rng.permutation(8)[: rng.integers(5, 9)], rng) for _ in range(40)]
    genes = gq.parse([text for text, _ in trees])
    expected = [
        [
            sum(is_cherry(clades, x, y, [z]) and z in clades[-1] for _, clades in trees)
            for x, y, z in ((a, b, c), (a, c, b), (b, c, a))
        ]
        for a, b, c in combinations(range(8), 3)
    ]
    assert gq.quartet_frequencies(genes, rooted=True).tolist() == expected
    assert gq.quartet_frequencies(genes, [2, 1, 0], rooted=True).tolist() == [expected[0][::-1]]


def test_triples_root_each_gene_on_its_first_outgroup(caplog):
    genes = gq.parse("((A,B),C,O); (((A,O),C),B,P); ((A,C),B,P); ((A,B),C,D);")
    assert gq.quartet_frequencies(genes, list("ABC"), outgroup="O,P").tolist() == [[1, 1, 1]]
    assert "skips 1 of 4 genes" in caplog.text
    with pytest.raises(gq.InputError, match="rooted gene trees.*outgroup="):
        gq.quartet_frequencies(genes, rooted=True)


def test_all_anchors_sum_of_eight_genes():
    matrix = gq.anchored_distances(gq.parse(EIGHT_GENES))
    assert matrix[[0, 0, 0, 3], [1, 2, 4, 4]] == pytest.approx([0.8886, 3.7118, 7.9810, 0.8786], abs=5e-5)


@pytest.mark.parametrize("anchors", [(), (4,), (5, 2)])
@pytest.mark.parametrize("form", ["sum", "max"])
def test_anchored_distances(anchors, form):
    genes = random_genes(7, 12, seed=4, missing=0.25, polytomy=0.2)
    matrix = gq.anchored_distances(genes, anchors=[genes.taxa[anchor] for anchor in anchors], form=form)
    others = sorted(set(range(7)) - set(anchors))
    assert np.isnan(matrix[list(anchors)]).all() and not matrix[others, others].any()
    for a, b in combinations(others, 2):
        fours = [(a, b, *uv) for uv in combinations(set(range(7)) - {a, b}, 2) if set(anchors) <= set(uv)]
        counts = slow_counts(genes, genes.weight, genes.species_of, fours)
        surprise = -np.log((counts[:, 0] + 0.5) / (counts.sum(axis=1) + 1.5))
        unseen = (counts[:, 0] == 0) & counts.any(axis=1)
        largest = surprise[unseen].sum() if unseen.any() else max(0, surprise.max() - math.log(3))
        assert matrix[a, b] == matrix[b, a] == pytest.approx(surprise.sum() if form == "sum" else largest)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("anchors", "form"), [((), "sum"), ((), "max"), ((3,), "sum"), ((7, 1), "sum")])
def test_anchored_distances_are_additive_in_theory(seed, anchors, form):
    tree = species_tree(9, seed)
    coalescent = gq.anchored_distances(exact_table(tree), anchors=anchors, form=form)
    assert_additive_on(tree, coalescent)
    quartets, lengths = internal_lengths(tree)
    general = gq.anchored_distances(quartets, lengths=lengths, anchors=anchors, form=form)
    np.testing.assert_allclose(general, coalescent, atol=1e-8)
    other = gq.anchored_distances(
        quartets, lengths=lengths, anchors=anchors, form=form, alpha=2.5, beta=4, f=np.tanh
    )
    assert_additive_on(tree, other)


def test_general_form_by_hand():
    matrix = gq.anchored_distances([[3, 0, 1, 2]], lengths=[0.5], alpha=2, beta=3, f=lambda t: t / 2)
    assert matrix[0].tolist() == [0, 4, 4, 2.75]


def test_quartet_metrization_of_rhodes():
    matrix = gq.metrization(gq.parse("(((a,b),c),d,(e,f));"))
    assert matrix[[0, 0, 0, 0, 2, 2, 3, 4], [1, 2, 3, 4, 3, 4, 4, 5]].tolist() == [
        8,
        14,
        18,
        20,
        16,
        18,
        14,
        8,
    ]


@pytest.mark.parametrize("seed", range(12))
def test_metrizations(seed):
    n = 4 + seed % 8
    text, clades = random_rooted(range(n), np.random.default_rng(seed))
    found = {kind: gq.metrization(gq.parse(text), kind) for kind in ("split", "clade", "triple", "quartet")}
    sides = [*clades, *(clades[-1] - clade for clade in clades), *({taxon} for taxon in range(n))]
    for x, y in combinations(range(n), 2):
        others = clades[-1] - {x, y}
        separating = {
            frozenset(side if x in side else clades[-1] - side)
            for side in sides
            if (x in side) != (y in side)
        }
        assert {kind: matrix[x, y] for kind, matrix in found.items()} == {
            "split": len(separating),
            "clade": 2 * (n - sum({x, y} <= clade for clade in clades[:-1])),
            "triple": 2 * sum(not is_cherry(clades, x, y, [z]) for z in others) + 2,
            "quartet": 2 * sum(not is_cherry(sides, x, y, zw) for zw in combinations(others, 2)) + 2 * n - 4,
        }


def test_metrization_on_an_outgroup():
    unrooted, rooted = gq.parse("((a,o),b,(c,d));"), gq.parse("(o,(a,(b,(c,d))));")
    for kind in ("clade", "triple"):
        np.testing.assert_array_equal(
            gq.metrization(unrooted, kind, outgroup="o"), gq.metrization(rooted, kind)
        )


def test_quartet_metrization_of_a_large_tree_is_exact():
    n = 1500
    matrix = gq.metrization(
        gq.parse("(" * (n - 1) + "t0000" + "".join(f",t{i:04})" for i in range(1, n)) + ";")
    )
    # On a caterpillar, x and y are a cherry against any two taxa that are both before or both after them.
    x, y = np.triu_indices(n, 1)
    cherries = x * (x - 1) // 2 + (n - 1 - y) * (n - 2 - y) // 2
    np.testing.assert_array_equal(matrix[x, y], 2 * (math.comb(n - 2, 2) - cherries) + 2 * n - 4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda genes: gq.quartet_frequencies(genes, [0, 1, 2]), "rows of 4"),
        (lambda genes: gq.quartet_frequencies(genes, [[0, 1, 2, 3], [0, 1]]), "differ in length"),
        (lambda genes: gq.quartet_frequencies(genes, [0, 1, 2, 2]), "twice"),
        (lambda genes: gq.quartet_frequencies(genes, [0, 1, 2, 5]), "from 0 to 4"),
        (lambda genes: gq.quartet_frequencies(genes, [0, 1, 2, -1]), "from 0 to 4"),
        (lambda genes: gq.quartet_frequencies(genes, [0, 1, 2, 3.5]), "whole numbers"),
        (lambda genes: gq.quartet_frequencies(genes, list("ABCe")), "nearest spelling is E"),
        (lambda genes: gq.quartet_frequencies("genes.nwk"), "gq.read"),
        (lambda genes: gq.anchored_distances(genes, anchors=list("ABC")), "two different"),
        (lambda genes: gq.anchored_distances(genes, anchors=[1, 1]), "two different"),
        (lambda genes: gq.anchored_distances(genes, form="mean"), "'sum' or 'max'"),
        (lambda genes: gq.anchored_distances(genes, alpha=2), "general form"),
        (lambda genes: gq.anchored_distances(genes, lengths=[1]), "rows of four"),
        (lambda genes: gq.anchored_distances([[0, 1, 2, 3]], lengths=[-1]), "from 0 up"),
        (lambda genes: gq.anchored_distances([[0, 1, 2, 3]], lengths=[9], beta=1), "between 0 and beta"),
        (lambda genes: gq.anchored_distances([[0, 1, 2, 3], [0, 2, 1, 3]], lengths=[1, 1]), "twice"),
        (lambda genes: gq.metrization(genes, "path"), "choose one of"),
        (lambda genes: gq.metrization(genes, "clade"), "rooted"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(gq.InputError, match=message):
        call(gq.parse(EIGHT_GENES))
