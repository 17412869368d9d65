"""Pooled frequencies, against their definition and the local-posterior paper's values."""

from itertools import product

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.support.branches import Branches
from tests.generators.random_trees import edges_to_root, quartet_weight, random_genes


@pytest.mark.parametrize("seed", range(6))
def test_pooled_frequencies_follow_their_definition(seed):
    genes = random_genes(7, 6, seed, missing=0.2, polytomy=0.2, individuals=1 + seed % 2, weighted=True)
    result = gq.infer(genes, pooled=True)
    paths = [edges_to_root(*gene) for gene in zip(genes.parent, genes.taxon, strict=True)]
    circle = np.tile(result.tree.leaf_order, 2)
    for row, arcs in enumerate(Branches.of(result.tree).groups):
        groups = [np.flatnonzero(np.isin(genes.species_of, circle[a : a + n])) for a, n in arcs]
        counts, holding = np.zeros(3), 0
        for path, weight in zip(paths, genes.weight, strict=True):
            choices = list(product(*([leaf for leaf in group if leaf in path] for group in groups)))
            holding += weight * bool(choices)
            for left, right, sister, other in choices:
                shapes = (
                    (left, right, sister, other),
                    (right, sister, left, other),
                    (right, other, left, sister),
                )
                counts += [weight * quartet_weight(path, *shape) for shape in shapes]
        expected = counts * holding / counts.sum() if counts.any() else counts
        assert [result.branches[name][row] for name in ("f1", "f2", "f3")] == pytest.approx(expected)
        assert result.branches["en"][row] == pytest.approx(expected.sum())


def test_the_tree_and_score_keep_their_weights_and_the_paragraph_tells():
    plain, pooled = (gq.infer("examples/genes.nwk", pooled=each) for each in (False, True))
    assert (pooled.tree.splits(), pooled.score) == (plain.tree.splits(), plain.score)
    assert ["pooled" in each.summary()["methods"] for each in (plain, pooled)] == [False, True]
    late = gq.infer("examples/genes.nwk", pooled=True, topology_only=True)
    assert np.array_equal(late.branches["pp1"], pooled.branches["pp1"])


def test_a_table_is_pooled_already(tmp_path):
    assert main(["quartets", "examples/genes.nwk", "-o", table := str(tmp_path / "table")]) == 0
    assert len({gq.infer(table, method="qdc", pooled=each).newick() for each in (False, True)}) == 1


def test_the_papers_values_for_1kp(shared):
    genes, tree = gq.read(shared / "data/empirical/1kp.genes.nwk.gz"), shared / "reference/1kp.astral3.nwk"
    whole, collapsed = (gq.score(genes, tree, collapse=each, pooled=True).branches for each in (None, 32))
    assert [f"{table['pp1'][68]:.2f}" for table in (whole, collapsed)] == ["0.61", "1.00"]
    printed = {70: "0.28", 89: "0.29", 94: "0.156", 97: "0.14"}
    assert {
        row: f"{collapsed['length'][row - 1]:.{len(text) - 2}f}" for row, text in printed.items()
    } == printed
