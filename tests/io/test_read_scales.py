"""Labels that are no supports, and genes on other scales than the rest."""

import re

import numpy as np
import pytest

import gpuquartet as gq
from tests.io.reading_helpers import CLEAN, inner_supports, warned

SHAPE = "((a,b){},c,((d,e){},f){});"


def genes_with(*labels, **options):
    return gq.parse([SHAPE.format(*row) for row in labels], **options)


def ladder(labels):
    return (
        "(" * (len(labels) + 1) + "a,b" + "".join(f"){label},t{i}" for i, label in enumerate(labels)) + ",z);"
    )


@pytest.mark.parametrize("labels", [(1, 2, 3), (9, 8, 10), (2, 7, 6)])
def test_node_numbers_are_no_supports(labels):
    genes = genes_with(*[labels] * 3)
    assert genes.support_scale is None and warned(genes, "3 genes are node numbers", "gene_1")
    assert genes_with(*[labels] * 3, support_scale="0-100").support_scale == (0, 100)


def test_node_numbers_may_run_on_through_the_genes():
    assert genes_with(*[range(start, start + 3) for start in range(50, 80, 3)]).support_scale is None


def test_genes_without_real_lengths_among_others_are_named():
    for plain in "", ":1":
        genes = gq.parse(CLEAN + re.sub(r":[\d.]+", plain, CLEAN.split()[0]))
        assert warned(genes, "absent or all alike in 1 gene", "gene_4")


def test_a_numbered_gene_among_others():
    genes = gq.parse([ladder(range(500, 510)), ladder([90] * 10)])
    assert inner_supports(genes) == [0.9] * 10 and warned(genes, "1 gene are node numbers")


def test_supports_that_happen_to_differ_are_kept():
    assert genes_with(*[(98, 99, 100)] * 9, (1, 2, 3)).warnings == ()
    assert gq.parse(ladder([3, 9, 4, 4, 5, 6, 7, 8, 10])).warnings == ()


def test_numbers_under_an_unknown_key_are_pointed_out():
    text = re.sub(r"\)(\d+)", r")[&height=3,pp=\1]", CLEAN)
    assert warned(gq.parse(text), "support_field=")
    assert gq.parse(text, support_field="pp").support_scale == (0, 100)
    assert gq.parse(text.replace("pp", "rate")).warnings == ()


def test_strays_do_not_change_the_scale():
    usual = [(0.5, 0.9, 1)] * 70
    genes = genes_with(*usual, (0.1, 1, 1), (1.02, 0.6665, 1), (0.9, 0.9, 95), (50, 100, 80))
    assert genes.support_scale == (0.333, 1)
    assert [inner_supports(genes, row) for row in (70, 71, 73)] == [[0, 1, 1], [1, 0.5, 1], [0.5, 1, 0.8]]
    assert warned(genes, "aBayes", "gene_71") and warned(genes, "counts as 1 in 2 genes", "gene_72")
    assert warned(genes, "mixed", "1 gene read as 0-100", "gene_74")
    assert genes_with(*usual[:20], (0.1, 1, 1)).support_scale == (0, 1)


def test_a_gene_of_ones_among_percentages_is_fully_supported():
    genes = genes_with((90, 80, 70), (1, 1, 1))
    assert inner_supports(genes, 1) == [1, 1, 1] and warned(genes, "scale", "gene_2")


@pytest.mark.parametrize(
    ("scale", "labels"), [("0-1000", (300, 900)), ("-1-1", (-0.4, 0.8)), ("50-150", (80, 140))]
)
def test_any_bounds(scale, labels):
    # The two sides of a root are one edge, which takes the lower.
    genes = gq.parse("((a,b){0},(c,(d,e){1}){1});".format(*labels), support_scale=scale)
    np.testing.assert_allclose(inner_supports(genes), [0.3, 0.9])


@pytest.mark.parametrize(
    ("dated", "word", "name"), [([1], "longer", "gene_2"), ([0, 2], "shorter", "gene_2")]
)
def test_lengths_in_other_units_are_reported(dated, word, name):
    trees = enumerate(CLEAN.splitlines())
    text = [re.sub(r":([\d.]+)", r":\1e2", tree) if row in dated else tree for row, tree in trees]
    assert warned(gq.parse(text), "lengths", word, "1 gene", name)


def test_one_long_branch_is_not_another_unit():
    assert gq.parse(CLEAN.replace("C:0.3", "C:90")).warnings == ()
