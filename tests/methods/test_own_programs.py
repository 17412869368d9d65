"""Each method against the outputs of its authors' program, with the options that docs/ gives for it."""

from itertools import combinations

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.builders.distance import build
from gpuquartet.io.read.species_trees import read_species_tree
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Request

MSC_SETS = ("papionini", "song18", "taxa15")


@pytest.fixture
def peers(shared):
    return shared / "peer-outputs"


def public_genes(shared, name):
    return gq.read(next(shared.glob(f"data/*/{name}*.genes.nwk*")))


def matrix_of(genes, method):
    return Run(Request({"method": method}), genes).distances()


def phylip(path, taxa):
    names, *columns = zip(*(line.split() for line in path.read_text().splitlines()[1:]), strict=True)
    order = [names.index(name) for name in taxa]
    return np.array(columns, float)[np.ix_(order, order)]


def splits_lacking(genes, theirs, **options):
    return len(gq.compare(gq.infer(genes, topology_only=True, **options), theirs).only_second)


@pytest.mark.parametrize("name", MSC_SETS)
def test_counts_and_distances_are_mscquartets(peers, name):
    genes = gq.read(peers / f"mscquartets/{name}.genes.nwk")
    counts = np.loadtxt(peers / f"mscquartets/{name}.counts.tsv", skiprows=1)[:, :3]
    assert np.array_equal(gq.quartet_frequencies(genes), counts)
    # It gives a tied four-set to one topology at random, and we share it, so each may move its pairs.
    top, second = np.sort(counts)[:, :0:-1].T
    slack = {"qdc": np.zeros((len(genes.taxa),) * 2), "wqdc": np.zeros((len(genes.taxa),) * 2)}
    for four_set, row, tied in zip(
        combinations(range(len(genes.taxa)), 4), counts, top == second, strict=True
    ):
        if tied:
            slack["qdc"][np.ix_(four_set, four_set)] += 2 * 2 / 3
            slack["wqdc"][np.ix_(four_set, four_set)] -= np.log(1.5 * (1 - row.max() / row.sum())) / 2
    for method, allowed in slack.items():
        theirs = phylip(peers / f"mscquartets/{name}.{method}.phy", genes.taxa)
        assert (np.abs(matrix_of(genes, method) - theirs) <= allowed + 1e-9).all()


@pytest.mark.parametrize("name", MSC_SETS)
@pytest.mark.parametrize(
    ("output", "options"),
    [
        ("qdc", {"method": "qdc"}),
        ("qdc_nj", {"method": "qdc", "builder": "nj"}),
        ("wqdc", {"method": "wqdc"}),
        ("wqdc_recursive", {"method": "wqdc", "recursive": True}),
    ],
)
def test_trees_are_mscquartets(peers, name, output, options):
    folder = peers / "mscquartets"
    assert splits_lacking(folder / f"{name}.genes.nwk", folder / f"{name}.{output}.nwk", **options) == 0


def test_wqdcs_lengths_are_mscquartets(peers):
    ours = gq.infer(peers / "mscquartets/papionini.genes.nwk", method="wqdc").tree
    theirs = gq.read(peers / "mscquartets/papionini.wqdc.nwk")
    assert np.sort(ours.length) == pytest.approx(np.sort(theirs.length[0]), abs=1e-6)


@pytest.mark.parametrize("name", ["avian18", "song18", "taxa15"])
@pytest.mark.parametrize(("output", "method"), [("prod", "distique"), ("min", "distique-max")])
def test_distances_and_trees_are_distiques(peers, name, output, method):
    genes, stem = gq.read(peers / f"distique/{name}.genes.nwk"), peers / f"distique/{name}.{output}"
    theirs = phylip(stem.with_name(f"{stem.name}.phy"), genes.taxa) - 5 * (1 - np.eye(len(genes.taxa)))
    assert matrix_of(genes, method) == pytest.approx(theirs, abs=1e-6)
    tree = stem.with_name(f"{stem.name}.nwk")
    if (name, output) == ("taxa15", "min"):
        # BioNJ takes distances for variances, and here the 5 that the program adds to each changes its tree.
        shifted = matrix_of(genes, method) + 5 * (1 - np.eye(len(genes.taxa)))
        assert build(shifted, "bionj", 1).splits() == read_species_tree(tree, genes).splits()
    else:
        assert splits_lacking(genes, tree, method=method, builder="bionj") == 0


def test_qfm_is_as_accurate_as_the_qfm_programs(peers):
    quartets = peers / "qfm/dominant.qmc"
    assert splits_lacking(quartets, peers / "qfm/qfm_fi.nwk", method="qfm") == 0
    assert splits_lacking(quartets, peers / "qfm/species.nwk", method="qfm") == 2
    assert len(gq.compare(peers / "qfm/qfm_f.nwk", peers / "qfm/species.nwk").only_second) == 2


def test_wqfm_gives_its_programs_tree_and_its_papers_score(peers):
    result = gq.infer(peers / "wqfm/amniota_nt.wqrts", method="wqfm")
    assert gq.compare(result, peers / "wqfm/amniota_nt.wqfm.nwk").rf == 0
    assert (result.score, result.normalized_score) == (97890, 97890 / 125412)


@pytest.mark.parametrize(
    ("name", "genes", "most"),
    [("s200_10M", 50, 1), ("s200_500k", 50, 1), ("s200_500k", 200, 4), ("s200_500k", 1000, 0)],
)
def test_wqfm_tree_is_close_to_its_programs_trees(shared, peers, name, genes, most):
    theirs = peers / f"wqfm_tree/{name}.{genes}.nwk"
    assert splits_lacking(public_genes(shared, name)[:genes], theirs, method="wqfm-tree") <= most


@pytest.mark.parametrize("name", ["1kp", "palaeognath", "s200_10M", "song", "taxa15"])
def test_wastrid_by_length_gives_its_programs_trees(shared, peers, name):
    # The tree comes after lines of FastME's log.
    theirs = (peers / f"wastrid/{name}.n-length.nwk").read_text().split()[-1]
    assert splits_lacking(public_genes(shared, name), theirs, method="wastrid", weights="length") == 0
