"""The default search against other programs' trees on public data."""

import pytest

import gpuquartet as gq

SETS = [
    "1kp",
    "amniota_aa",
    "aster_avian48_contracted",
    "avian48",
    "dipsacales_hybseq_raxml",
    "iqtree_two_supports",
    "mammal37",
    "palaeognath_uce_abayes",
    "papionini",
    "s100",
    "s200_10M",
    "song_mammals",
    "taxa15",
]


def test_every_reference_tree_is_compared(shared):
    assert {path.name.split(".")[0] for path in shared.glob("reference/*.wastral.nwk")} == set(SETS)


@pytest.mark.parametrize("name", SETS)
def test_no_reference_tree_scores_higher(shared, name):
    genes = gq.read(next(shared.glob(f"data/*/{name}.genes.nwk*")))
    for weights in "auto", "none":
        ours = gq.infer(genes, weights=weights).score
        for tree in shared.glob(f"reference/{name}.*.nwk"):
            theirs = gq.score(genes, tree, weights=weights).score
            assert ours >= theirs, (weights, tree.name)
