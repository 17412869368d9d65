"""ASTRID, weighted ASTRID and NJst, from text to matrix and tree."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.cli import main
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.methods.astrid import starting_tree
from gpuquartet.methods.registry import REGISTRY

EIGHT_GENES = (
    "((A,B),C,(D,E));" * 3 + "((A,C),B,(D,E)); ((A,B),D,(C,E)); ((B,C),A,D); ((A,B),C,D,E); (A,B,C);"
)
WEIGHTED = """((A:0.1,B:0.2)90:0.05,C:0.3,(D:0.1,E:0.1)60:0.02);
              ((A:0.1,C:0.1)50:0.01,B:0.2,(D:0.2,E:0.1)100:0.1);"""
APART = "((A,B),C,(D,E)); ((A,B),C,(D,E)); ((W,X),Y,Z);"


def written_matrix(capsys, *arguments):
    assert main(["distances", *map(str, arguments)]) == 0
    output, log = capsys.readouterr()
    count, *rows = (line.split() for line in output.splitlines())
    assert count == [str(len(rows))]
    return [row[0] for row in rows], np.array([row[1:] for row in rows], float), log


def test_edge_counts_worked_by_hand():
    distances = gq.internode_distances(gq.parse(EIGHT_GENES))
    np.testing.assert_allclose(distances[[0, 0, 0, 3, 2], [1, 2, 4, 4, 2]], [16 / 7, 3, 23 / 6, 13 / 6, 0])


def test_weighted_paths_worked_by_hand():
    genes = gq.parse(WEIGHTED)
    np.testing.assert_allclose(gq.internode_distances(genes, "support")[0, 1:4], [2.25, 2.45, 3.5], rtol=1e-7)
    assert gq.internode_distances(genes, "length")[0, 1] == pytest.approx((0.3 / 0.55 + 0.31 / 0.5) / 2)
    np.testing.assert_array_equal(
        gq.internode_distances(genes, "auto"), gq.internode_distances(genes, "support")
    )


@pytest.mark.parametrize("weights", ["hybrid", "support", "length"])
def test_weights_that_cannot_be_used_are_refused(weights):
    with pytest.raises(gq.InputError, match=weights):
        gq.internode_distances(gq.parse(EIGHT_GENES), weights)


def test_only_pairs_never_seen_are_nan():
    first = np.arange(9) < 5
    np.testing.assert_array_equal(np.isnan(gq.internode_distances(gq.parse(APART))), first != first[:, None])


@pytest.mark.parametrize("method", ["wastrid", "astrid", "njst", "quartet"])
def test_taxa_that_no_gene_connects_are_named(method):
    with pytest.raises(gq.InputError, match="W, X, Y, Z"):
        gq.infer(gq.parse(APART), method=method)


def test_a_resample_that_loses_a_taxon_still_gives_a_tree():
    kernels = CpuBackend().load(gq.parse("((A,B),C,(D,E)); ((A,B),C,F);"))
    assert sorted(starting_tree(kernels.reweighted(np.array([2, 0])), "none").leaf_order) == list(range(6))


def reference_sets(shared):
    for reference in sorted((shared / "reference").glob("*.wastrid.nwk")):
        (path,) = (shared / "data").glob(f"*/{reference.name.split('.')[0]}.genes.nwk*")
        yield reference, gq.read(path)


def test_trees_are_those_of_the_program_wastrid(shared):
    compared = Counter()
    for reference, genes in reference_sets(shared):
        if np.isnan(gq.internode_distances(genes)).any():
            continue
        theirs = read_species_tree(reference, genes).splits()
        # Without supports, the reference is plain ASTRID's tree.
        for method in ["wastrid"] if genes.support_scale else ["wastrid", "astrid"]:
            assert gq.infer(genes, method=method, topology_only=True).tree.splits() == theirs, reference.name
            compared[method] += 1
    assert compared["wastrid"] >= 12 and compared["astrid"] >= 6


@pytest.mark.parametrize("method", ["wastrid", "astrid", "njst"])
def test_sparse_genes_give_a_binary_tree_of_all_taxa(shared, method):
    genes = gq.read(shared / "data/formats/sparse.nwk")
    assert np.isnan(gq.internode_distances(genes)).any()
    assert len(gq.infer(genes, method=method, topology_only=True).tree.splits()) == len(genes.taxa) - 3


@pytest.mark.parametrize("method", ["wastrid", "astrid", "njst"])
def test_taxa_never_seen_together_are_placed_through_others(method):
    genes = gq.parse("(((A,B),C),D,((E,F),G)); (((A,B),C),D,((E,F),H)); (((X,B),C),D,((E,F),G));")
    assert np.isnan(gq.internode_distances(genes)).sum() == 2 * 3
    splits = gq.infer(genes, method=method, topology_only=True).tree.splits()
    backbone = read_species_tree("((A,B,X),C,(D,((E,F),G,H)));", genes)
    assert backbone.splits() <= splits


def test_the_command_writes_each_internode_matrix(tmp_path, capsys):
    path = tmp_path / "genes.nwk"
    path.write_text(WEIGHTED)
    for options, expected in {
        "": 2.25,
        "--weights none": 2.5,
        "--method astrid": 2.5,
        "--method njst": 1.5,
    }.items():
        names, matrix, _ = written_matrix(capsys, path, *options.split())
        assert names == list("ABCDE") and matrix[0, :2].tolist() == [0, expected]


@pytest.mark.parametrize("method", [name for name, method in REGISTRY.items() if method.has_matrix])
def test_the_command_serves_every_method_with_a_matrix(tmp_path, capsys, method):
    path = tmp_path / "genes.nwk"
    lists = {
        "qds": [f"(({a},{b}),({c},{d}));" for a, b, c, d in combinations("ABCDE", 4)],
        "rtds": [f"(({a},{b}),{c});" for a, b, c in combinations("ABCDE", 3)],
    }
    path.write_text("\n".join(lists.get(method, ["((((A,B),C),D),E);"] * 5)))
    names, matrix, _ = written_matrix(capsys, path, "--method", method)
    assert names == list("ABCDE") and (matrix == matrix.T).all() and not matrix.diagonal().any()
    assert matrix[0, 1] + matrix[2, 3] < matrix[0, 2] + matrix[1, 3]


def test_the_command_marks_gaps_and_keeps_names_in_one_word(tmp_path, capsys):
    path = tmp_path / "genes.nwk"
    path.write_text("((A,B),C,'Pan nana of the north'); ((A,B),C,D);")
    names, matrix, log = written_matrix(capsys, path)
    assert names[-1] == "Pan_nana_of_the_north" and np.isnan(matrix).sum() == 2 and "share no gene" in log


def test_the_command_refuses_a_method_without_a_matrix(tmp_path, capsys):
    assert main(["distances", "examples/genes.nwk", "--method", "wqfm", "-o", str(tmp_path / "out")]) == 1
    assert "no single distance matrix" in capsys.readouterr().err and not list(tmp_path.iterdir())
