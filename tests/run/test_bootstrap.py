"""The bootstrap: what is resampled, and what the percentages count."""

import numpy as np
import pytest
from scipy import stats

import gpuquartet as gq
from tests.generators.scored_cases import labelled_clades

AB, AC = "((A,B),C,(D,O));", "((A,C),B,(D,O));"


def percentage(result, clade):
    return result.branches["bootstrap"][list(result.branches["clade"]).index(clade)]


def test_gene_resampling_follows_the_binomial():
    genes = gq.parse(AB * 6 + AC * 5)
    result = gq.infer(genes, method="astrid", bootstrap=400, outgroup="O")
    assert percentage(result, "A,B") == pytest.approx(100 * stats.binom.sf(5, 11, 6 / 11), abs=7)
    assert percentage(result, "C,A,B") == 100
    shown = [frozenset("AB") in labelled_clades(tree) for tree in result.bootstrap_trees()]
    assert percentage(result, "A,B") == 100 * sum(shown) / 400
    posterior, label = labelled_clades(result.newick())[frozenset("AB")][0].split("/")
    assert (float(posterior), float(label)) == pytest.approx(
        (result.branches["pp1"][0], sum(shown) / 4), abs=1e-6
    )
    assert labelled_clades(result.bootstrap_consensus())[frozenset("AB")][0] == label


def test_a_weight_counts_as_copies():
    weighted = gq.parse(f"[&W 30] {AB} [&W 3] {AC}")
    assert percentage(gq.infer(weighted, method="astrid", bootstrap=30, outgroup="O"), "A,B") == 100


def test_the_seed_decides_and_threads_do_not():
    genes = gq.parse(AB * 6 + AC * 5)
    first, again, other = (
        gq.infer(genes, bootstrap=20, seed=seed, threads=threads).bootstrap_trees()
        for seed, threads in ((1, 1), (1, 2), (2, 1))
    )
    assert first == again != other


@pytest.mark.parametrize("method", ["quartet", "astrid", "qdc"])
def test_a_replicate_that_loses_a_taxon_does_not_support_its_branches(method):
    genes = gq.parse(AB * 9 + "(((A,X),B),C,(D,O));")
    result = gq.infer(genes, method=method, bootstrap=30, outgroup="O")
    kept = sum("X" in tree for tree in result.bootstrap_trees())
    assert 5 < kept < 30
    assert percentage(result, "A,X") == pytest.approx(100 * kept / 30)
    assert percentage(result, "C,B,A,X") == 100
    assert any("replicates" in warning for warning in result.warnings)


def test_replicates_do_not_repeat_a_methods_warnings(caplog):
    gq.infer(gq.parse(AB * 9 + "((A,B),C,D);"), method="star", bootstrap=10, outgroup="O")
    assert len(caplog.records) == 1


@pytest.fixture
def site_trees(tmp_path):
    """Two genes that always show AB, and one that outweighs them in a quarter of its trees."""
    folder = tmp_path / "trees"
    for name, text in (("1", AB * 40), ("2", AB * 40), ("3", f"[&W 5] {AC}" * 10 + AB * 30)):
        (folder / name).mkdir(parents=True)
        (folder / name / "boot.nwk").write_text(text)
    (tmp_path / "list").write_text("".join(f"trees/{name}/boot.nwk\n" for name in "123"))
    return tmp_path


@pytest.mark.parametrize("source", ["list", "trees"])
def test_site_resampling_uses_each_tree_once(site_trees, source):
    result = gq.infer(gq.parse(AB * 3), bootstrap=40, bootstrap_trees=site_trees / source, outgroup="O")
    assert (percentage(result, "A,B"), result.resampled) == (75, "sites")


def test_resampling_both_draws_genes_too(tmp_path):
    for name, tree in zip("123", (AB, AB, AC), strict=True):
        (tmp_path / f"{name}.nwk").write_text(tree * 300)
    options = {"method": "astrid", "bootstrap_trees": tmp_path, "outgroup": "O"}
    result = gq.infer(gq.parse(AB * 2 + AC), bootstrap=200, resample="both", **options)
    assert percentage(result, "A,B") == pytest.approx(100 * 20 / 27, abs=9)
    with pytest.raises(gq.InputError, match="which has 300; ask for fewer"):
        gq.infer(gq.parse(AB * 2 + AC), bootstrap=301, **options)


def test_astrals_example_of_site_trees(shared):
    folder = shared / "data/formats/bootstrap_song"
    result = gq.infer(
        folder / "genes.nwk", bootstrap=5, bootstrap_trees=folder / "bs-files", outgroup="Chicken"
    )
    assert percentage(result, "Mouse,Rat") == 100
    assert np.min(result.branches["bootstrap"]) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bootstrap": -1}, "whole number"),
        ({"resample": "sites"}, "need bootstrap="),
        ({"bootstrap": 2, "resample": "sites"}, "give bootstrap_trees="),
        ({"bootstrap": 2, "topology_only": True}, "no labels"),
        ({"bootstrap": 2, "bootstrap_trees": "examples/genes.nwk"}, "holds trees"),
        ({"bootstrap": 2, "bootstrap_trees": "README.md"}, "line 1: there is no file"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(gq.InputError, match=message):
        gq.infer(gq.parse(AB), **options)
