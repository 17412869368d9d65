"""Trees, scores and annotation against other programs' outputs on small simulations, in data/peers."""

import re
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from tests.generators.scored_cases import label_fields, labelled_clades

PEERS = Path(__file__).parents[1] / "data/peers"
SCORES = dict(re.findall(r"^\| `(\S+)` .*\| ([\d.]+) \|$", (PEERS / "README.md").read_text(), re.MULTILINE))

WASTRAL = [(f"wastral.{weights}.nwk", weights) for weights in ("hybrid", "support", "length", "none")]
ASTRAL = [("astral3.nwk", "none"), ("astral3.individuals.nwk", "none")]


def genes_of(output):
    if "individuals" in output:
        return gq.read(PEERS / "individuals.nwk", map=PEERS / "individuals.map")
    return gq.read(PEERS / "genes.nwk")


def clades_of(output):
    return labelled_clades((PEERS / output).read_text())


@pytest.mark.parametrize(("output", "weights"), WASTRAL + ASTRAL)
def test_the_search_finds_their_tree_and_score(output, weights):
    result = gq.infer(genes_of(output), weights=weights)
    theirs = gq.score(genes_of(output), PEERS / output, weights=weights)
    assert result.tree.splits() == theirs.tree.splits()
    assert result.score == pytest.approx(float(SCORES[output]), rel=1e-7)


@pytest.mark.parametrize(("output", "weights"), [*WASTRAL[:3], ("wastral.individuals.nwk", "hybrid")])
def test_weighted_frequencies_posteriors_and_lengths_are_wastrals(output, weights):
    result, theirs = gq.score(genes_of(output), PEERS / output, weights=weights), clades_of(output)
    table = result.branches
    assert len(table["clade"]) == len(result.taxa) - 3
    for row, clade in enumerate(table["clade"]):
        fields = label_fields(theirs[frozenset(clade.split(","))][0])
        # wastral's second topology is ASTRAL-III's third.
        expected = {
            f"{kind}{j}": fields[f"{kind}{k}"] for kind in ("f", "q", "pp") for j, k in ("11", "23", "32")
        }
        expected["map_length"] = fields["CULength"]
        assert {name: table[name][row] for name in expected} == pytest.approx(expected, rel=6e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("astral3.nwk", "-t 2 -i genes.nwk"),
        ("astral3.polytomy.nwk", "-t 10 -i genes.nwk"),
        ("astral3.individuals.nwk", "-t 2 -a individuals.astral3.map -i individuals.nwk"),
    ],
)
def test_labels_and_lengths_are_astral_iiis(output, words, monkeypatch, capsys):
    def values(label):
        return label_fields(label) or {"p": float(label or "nan")}

    monkeypatch.chdir(PEERS)
    assert main(["astral", *words.split(), "-q", output]) == 0
    ours, theirs = labelled_clades(capsys.readouterr().out), clades_of(output)
    assert ours.keys() == theirs.keys()
    for clade, (label, length) in theirs.items():
        assert values(ours[clade][0]) == pytest.approx(values(label), abs=1e-6, nan_ok=True)
        # A tree that ASTRAL inferred has a zero on its root edge, and loses it when scored.
        assert (ours[clade][1] or 0) == pytest.approx(length or 0, abs=1e-6)


def test_substitution_lengths_are_astral_ivs():
    result = gq.infer(PEERS / "genes.nwk", weights="none", outgroup="t01", lengths="substitutions")
    ours = labelled_clades(result.newick())
    expected = {clade: length for clade, (_, length) in clades_of("astral4.nwk").items() if length}
    assert len(expected) == 2 * 12 - 2
    assert {clade: ours[clade][1] for clade in expected} == pytest.approx(expected, rel=1e-4)


def test_gene_families_give_astral_pros_tree():
    genes = gq.read(PEERS / "families.nwk", multicopy=True)
    # ASTRAL-Pro does not weight quartets. Its score is of another objective, and is not compared.
    theirs = gq.score(genes, PEERS / "astral-pro3.nwk", weights="none")
    assert gq.infer(genes, weights="none").tree.splits() == theirs.tree.splits()


def test_scores_with_several_individuals_are_wastrals_but_for_a_constant():
    """Our score is ASTRAL-III's, which exceeds wastral's by the same amount for every species tree."""
    best, other = "wastral.individuals.nwk", "wastral.individuals.caterpillar.nwk"
    genes = genes_of(best)
    ours = {output: gq.score(genes, PEERS / output) for output in (best, other)}
    lead = float(SCORES[best]) - float(SCORES[other])
    assert ours[best].score - ours[other].score == pytest.approx(lead, rel=1e-6)
    assert gq.infer(genes).tree.splits() == ours[best].tree.splits()
