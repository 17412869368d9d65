"""``gpuquartet astral`` against what ASTRAL-III 5.7.8 writes."""

import re

import pytest

from gpuquartet.cli import main
from gpuquartet.cli.compat.astral3_output import java_number
from tests.generators.scored_cases import ASTRAL_SETS, label_fields, labelled_clades, public_genes

GENES = "((E,B),C,(D,A));" * 3 + "((E,C),B,(D,A)); ((E,B),D,(C,A)); ((B,C),E,D); ((E,B),C,D,A);"


@pytest.fixture
def astral(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "genes").write_text(GENES)

    def run(*words, status=0):
        assert main(["astral", *map(str, words)]) == status
        return capsys.readouterr()

    return run


def rounded(text):
    return re.sub(r"\d+\.\d{7,}", lambda number: f"{float(number[0]):.7f}", text)


@pytest.mark.parametrize(
    ("level", "lower", "upper"),
    [
        (1, "71.43", "80"),
        (3, "0.93", "0.93"),
        (4, "'[pp1=0.93;pp2=0.03;pp3=0.03]'", "'[pp1=0.93;pp2=0.03;pp3=0.04]'"),
        (8, "'[q1=0.71;q2=0.14;q3=0.14]'", "'[q1=0.8;q2=0;q3=0.2]'"),
        (10, "NA", "NA"),
    ],
)
def test_labels_of_several_trees(astral, tmp_path, level, lower, upper):
    (tmp_path / "trees").write_text("(((E,B),C),(D,A));\n(((E,B),C),D,A);\n((E,B),C,D,A);\n")
    output, log = astral("-i", "genes", "-q", "trees", "-t", level)
    assert rounded(output).split() == [
        f"(((E,B){lower}:0.5753641,C){upper}:0.6931472,(D,A){upper}:0.6931472);",
        f"(((E,B){lower}:0.5753641,C){upper}:0.6931472,D,A);",
        "((E,B),C,D,A);",
    ]
    assert re.findall("Final quartet score is: (.*)", log) == ["24", "24", "16"]
    assert "Final normalized quartet score is: 0.8275862068965517\n" in log
    assert "Number of quartet trees in the gene trees: 29\n" in log


@pytest.mark.parametrize("exact", [[], ["-x"]])
def test_an_inferred_tree_is_rooted_on_the_first_taxon(astral, exact):
    output, log = astral("-i", "genes", "-c", 0, "-t", 1, *exact)
    assert rounded(output) == "(E,(B,(C,(A,D)80:1.2039728)71.43:0.8472979):0.0);\n"
    assert "Optimization score: 24\n" in log
    assert astral("-i", "genes", "-t0", "--outgroup", "D").out == "(D,(A,(C,(B,E))):0.0);\n"


def test_frequency_file_with_individuals(astral, tmp_path):
    (tmp_path / "genes").write_text("((a1,a2),B,(C,D)); ((a1,B),a2,(C,D)); (((a1,a2),a3),B,(C,D));")
    (tmp_path / "map").write_text("A:a1,a2,a3\nB:B\nC:C\nD:D\n")
    (tmp_path / "out").mkdir()
    astral("-i", "genes", "-a", "map", "-t", 32, "-o", "out/tree")
    assert rounded((tmp_path / "out/tree").read_text()) == (
        "(A:0.2876821,(B,(C,D)N1'[pp1=0.95;pp2=0.02;pp3=0.02]':0.9808293)N2:0.0)N3;\n"
    )
    assert (tmp_path / "out/freqQuad.csv").read_text().splitlines() == [
        "N1\tt1\t{a1, a2, a3}|{B}#{C}|{D}\t1.0\t3.0\t3.0",
        "N1\tt2\t{a1, a2, a3}|{C}#{B}|{D}\t0.0\t0.0\t3.0",
        "N1\tt3\t{a1, a2, a3}|{D}#{B}|{C}\t0.0\t0.0\t3.0",
    ]


def test_bootstrap_lists_replicates_then_consensus_then_the_main_tree(astral):
    *replicates, consensus, tree = astral("-i", "genes", "--gene-only", "-r", 20, "-s", -5).out.split()
    assert len(replicates) == 20
    share = 5.0 * sum(frozenset("AD") in labelled_clades(replicate) for replicate in replicates)
    assert labelled_clades(consensus)[frozenset("AD")] == (str(share), None)
    assert labelled_clades(tree)[frozenset("AD")] == (str(share), pytest.approx(0.693147))


def test_tuning_flags_are_noted_and_others_refused(astral):
    output, log = astral("-i", "genes", "-p", 2, "--polylimit", 5, "-C", "-T", 1)
    assert output == astral("-i", "genes").out
    assert all(f"{flag} " in log for flag in ("-p", "--polylimit", "-C", "-T"))
    output, log = astral("-i", "genes", "-k", "completed", status=1)
    assert not output and "-k/--keep is not supported" in log
    assert "together" in astral("-i", "genes", "-b", "genes", "--gene-only", status=1).err


def test_numbers_are_spelled_as_in_java():
    values = [0, 424, 0.001, 0.00099, 1e-20, 1e7, float("inf")]
    assert list(map(java_number, values)) == [
        "0.0",
        "424.0",
        "0.001",
        "9.9E-4",
        "1.0E-20",
        "1.0E7",
        "Infinity",
    ]


@pytest.mark.parametrize("name", ASTRAL_SETS)
def test_full_annotation_of_the_reference_trees(astral, shared, name):
    path = shared / f"reference/{name}.astral3.nwk"
    mapping = ["-a", shared / "data/empirical/1kp.map"] * (name == "1kp_mapped")
    ours = labelled_clades(astral("-i", public_genes(shared, name), "-q", path, "-t", 2, *mapping).out)
    theirs = labelled_clades(path.read_text())
    assert list(ours) == list(theirs)
    for clade, (label, length) in theirs.items():
        assert list(label_fields(ours[clade][0])) == list(label_fields(label))
        assert label_fields(ours[clade][0]) == pytest.approx(label_fields(label), abs=1e-6)
        # A tree that ASTRAL inferred has a zero on its root edge, and loses it when scored.
        assert (ours[clade][1] or 0) == pytest.approx(length or 0, abs=1e-6)


def test_polytomy_test_of_the_reference_tree(astral, shared):
    words = "-i", public_genes(shared, "song_mammals"), "-q", shared / "reference/song_mammals.astral3.nwk"
    expected = (shared / "reference/song_mammals.astral3_polytomy.nwk").read_text()
    assert rounded(astral(*words, "-t", 10).out).strip() == rounded(expected).strip()
