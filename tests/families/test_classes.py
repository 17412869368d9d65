"""Classes of quartets in whole families: the kernel against enumeration, and values worked by hand."""

import random
from itertools import product

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend, groups
from gpuquartet.backends.families import FamilyKernels
from gpuquartet.backends.queries import LIMB_BITS, Queries, Reducer
from tests.generators.families import random_family, species_map
from tests.generators.random_trees import random_genes
from tests.kernels.test_group_quartets import disjoint_queries, members, overlapping_queries
from tests.oracles import families as oracle

TREE = "(((A,B),C),(D,E));"
WORKED = {
    "((((A,B),C),((A,B),C)),(D,E));": (1, 7, 7, [4, 0, 0]),
    "(((((A,B),(A,C)),D),E),((((A,C),B),D),E));": (4, 8, 6, [0, 2, 0]),
    "(((A,B),(C,D)),((A,B),(C,E)));": (3, 2, 2, [2, 0, 0]),
}
AROUND_AB = Queries(
    np.arange(5, dtype=np.int32), np.array([[[[0, 1]], [[1, 1]], [[2, 1]], [[3, 2]]]], np.int32)
)


def read(lines, **options):
    text = "\n".join(lines)
    return gq.parse(text, map=species_map(text) or None, whole_families=True, support_scale="0-1", **options)


def load(backend, families):
    return FamilyKernels(families, backend.load, 2)


def counts(kernels, queries, weighting="none", reducer=Reducer.SUM):
    return kernels.backend.to_host(kernels.group_quartets(queries, weighting, reducer))


@pytest.mark.parametrize("family", WORKED)
def test_worked_families(family):
    families = read([family], keep_roots=True)
    summary = gq.score(families, TREE).summary()
    found = counts(load(CpuBackend(), families), AROUND_AB)[0].tolist()
    assert (summary["rooting_cost"], summary["quartet_classes"], summary["score"], found) == WORKED[family]


def test_worked_branches():
    table = gq.score(read(WORKED, keep_roots=True), TREE).branches
    assert table["clade"].tolist() == ["A,B", "A,B,C"]
    found = np.column_stack([table[name] for name in ("f1", "en", "pp1", "map_length")])
    np.testing.assert_allclose(found, [[3, 4, 0.84058, 0.510826], [3, 3, 0.952381, 0.980829]], atol=1e-6)


def test_worked_weights():
    family = list(WORKED)[1].replace(")", ":0.1)0.5").replace(",", ":0.1,")
    found = counts(load(CpuBackend(), read([family], keep_roots=True)), AROUND_AB, "hybrid")
    np.testing.assert_allclose(found, [[0, 0.577671, 0]], atol=1e-6)


def test_tied_roots_score_differently():
    def text(node):
        return f"({','.join(map(text, node.children))})" if node.children else node.name

    rooted = oracle.rootings(oracle.parse("((((A,B),(A,C)),D),E);"))
    least = min(map(oracle.cost, rooted))
    tied = {frozenset(map(text, tree.children)) for tree in rooted if oracle.cost(tree) == least}
    scores = [gq.score(read([f"({a},{b});"], keep_roots=True), TREE).score for a, b in tied]
    assert sorted(scores) == [3, 3, 5, 5]


@pytest.mark.parametrize("seed", range(3))
def test_roots_cost_least_and_are_written_as_tagged(seed):
    rng = random.Random(seed)
    lines = [random_family(rng, "ABCDEFG", rng.randint(2, 16)) for _ in range(20)]
    result = gq.infer(read(lines))
    least = [min(map(oracle.cost, oracle.rootings(oracle.parse(line)))) for line in lines]
    assert result.summary()["rooting_cost"] == sum(least)
    written = result.tagged_families().splitlines()
    tagged = list(map(oracle.parse, written))
    assert list(map(oracle.cost, tagged)) == least
    assert [sorted(leaf.name for leaf in tree.leaves) for tree in tagged] == [
        sorted(species_map(line)) for line in lines
    ]
    for line, tree in zip(written, tagged, strict=True):
        marked = ["D=Y" in after.split(",")[0] for after in line.split(")")[1:]]
        assert marked == [node.is_duplication for node in tree.nodes if node.children]
    again = gq.score(read(written, keep_roots=True), result)
    assert again.score == pytest.approx(result.score, rel=1e-6)


@pytest.fixture(scope="module")
def enumerated():
    """Families, and the weights of their classes under each weighting."""
    rng = random.Random(1)
    lines = [random_family(rng, "ABCDEFGH", rng.randint(3, 13), 0.3 * (n % 2)) for n in range(24)]
    weightings = "none", "support", "length", "hybrid"
    found = {name: [oracle.classes(oracle.parse(line), name) for line in lines] for name in weightings}
    return read(lines, keep_roots=True), found


def by_definition(classes, taxa, queries):
    expected = np.zeros((len(classes), len(queries), 3))
    for query in range(len(queries)):
        sides = [[taxa[taxon] for taxon in members(queries, query, group)] for group in range(4)]
        for a, b, c, d in product(*sides):
            if len({a, b, c, d}) == 4:
                splits = [oracle.split(*four) for four in ((a, b, c, d), (a, c, b, d), (a, d, b, c))]
                expected[:, query] += [[family[split] for split in splits] for family in classes]
    return expected


@pytest.mark.parametrize("make_queries", [disjoint_queries, overlapping_queries])
@pytest.mark.parametrize("weighting", ["none", "support", "length", "hybrid"])
def test_the_kernel_counts_classes(backend, enumerated, weighting, make_queries):
    families, classes = enumerated
    queries = make_queries(len(families.taxa), 40, np.random.default_rng(2))
    expected = by_definition(classes[weighting], families.taxa, queries)
    assert np.count_nonzero(expected) > 100
    kernels = load(backend, families)
    np.testing.assert_allclose(counts(kernels, queries, weighting, Reducer.PER_GENE), expected, rtol=2e-5)
    first = expected[..., 0].sum(axis=0)
    np.testing.assert_allclose(counts(kernels, queries, weighting, Reducer.FIRST)[:, 0], first, rtol=2e-5)
    if weighting == "none":
        exact = counts(kernels, queries, weighting, Reducer.EXACT) @ 2.0 ** (LIMB_BITS * np.arange(3))
        assert exact.tolist() == first.tolist()


def around_a_tree(taxa, overlapping):
    """Neighbouring queries with small groups, for which most of a family folds away."""
    start = np.repeat(np.arange(taxa), 6)[:, None]
    size = np.tile([[1, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 3], [3, 2, 1], [2, 2, 2]], (taxa, 1))
    begin = np.column_stack([start, start + size.cumsum(axis=1)]) % taxa
    ranges = np.stack([begin, np.column_stack([size, taxa - size.sum(axis=1)])], axis=-1)
    if overlapping:
        ranges = ranges[:, [3, 3, 0, 1]]
        ranges[::5] = ranges[::5, :1]
    return Queries(np.arange(taxa, dtype=np.int32), np.ascontiguousarray(ranges[:, :, None], np.int32))


@pytest.mark.parametrize("overlapping", [False, True])
@pytest.mark.parametrize("fan_out", [2, 64])
def test_folding_changes_nothing(monkeypatch, backend, overlapping, fan_out):
    """Shuffled queries leave a batch little to fold."""
    monkeypatch.setattr(groups, "FAN_OUT", fan_out)
    rng = random.Random(3)
    species = [f"S{number:02}" for number in range(60)]
    families = read([random_family(rng, species, 90, 0.1) for _ in range(30)], keep_roots=True)
    queries = around_a_tree(len(families.taxa), overlapping)
    found = counts(load(backend, families), queries, "hybrid")
    order = np.random.default_rng(0).permutation(len(queries))
    shuffled = counts(load(CpuBackend(), families), queries[order], "hybrid")
    assert np.count_nonzero(shuffled) > len(queries)
    np.testing.assert_allclose(found[order], shuffled, rtol=2e-5)


@pytest.mark.parametrize("weights", ["none", "hybrid"])
@pytest.mark.parametrize("polytomy", [0, 0.3])
def test_single_copy_genes_have_their_ordinary_score(weights, polytomy):
    genes = random_genes(12, 20, seed=4, missing=0.2, polytomy=polytomy)
    tree = gq.infer(genes, weights=weights)
    whole = gq.score(genes, tree, weights=weights, whole_families=True)
    assert whole.genes.whole_families
    assert (whole.score, whole.normalized_score) == pytest.approx(
        (tree.score, tree.normalized_score), rel=1e-6
    )
    for name in ("gene_table", "taxon_table"):
        np.testing.assert_array_equal(getattr(whole, name)["quartets"], getattr(tree, name)["quartets"])
        np.testing.assert_array_equal(getattr(whole, name)["agreement"], getattr(tree, name)["agreement"])
    if not polytomy:
        np.testing.assert_array_equal(whole.resolutions, tree.resolutions)
