"""A result says how it was really made."""

import json
import logging
import pickle
import re

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.references import REFERENCES

GENES = "((A,B)90,C,(D,E)5); ((A,B)80,C,(D,E)70); ((A,C)60,B,(D,E)100);"
FAMILIES = "((((A,B),C),((A,B),C)),(D,E)); (((A,B),C),(D,E));"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "genes.nwk").write_text(GENES)
    return str(tmp_path / "genes.nwk")


def methods(result):
    return result.summary()["methods"]


def test_a_quiet_logger_leaves_the_warnings(caplog):
    with caplog.at_level(logging.CRITICAL, "gpuquartet"):
        result = gq.infer(gq.parse(GENES + "(A,B,C);"), weights="length", recursive=True)
    assert not caplog.records
    for phrase in "fewer than four taxa", "no branch lengths", "recursive= has no effect":
        assert sum(phrase in warning for warning in result.warnings) == 1


@pytest.mark.parametrize("support", [0.5, 10])
def test_collapsing_is_reported_alike_wherever_it_is_asked(support):
    results = [
        gq.infer(gq.parse(GENES, collapse=support)),
        gq.infer(gq.parse(GENES), collapse=support),
        gq.infer(gq.parse(GENES).collapse(support)),
        gq.infer(pickle.loads(pickle.dumps(gq.parse(GENES, collapse=support)))),
    ]
    for result in results:
        assert methods(result).count(f"support of {support} or less were contracted") == 1
        assert any("removes almost nothing" in warning for warning in result.warnings) == (support < 1)


def test_collapsing_without_supports_is_not_claimed():
    assert "contracted" not in methods(gq.infer(gq.parse(re.sub(r"\d", "", GENES)), collapse=10))


@pytest.mark.parametrize(
    "method, option, phrase",
    [
        ("wqfm", {"beta": 0.25}, "0.25"),
        ("wqfm", {"beta": "dynamic"}, "dynamic"),
        ("wqfm", {"dominant": True}, "dominant"),
        ("wqdc", {"recursive": True}, "recursive"),
        ("distique", {"no_consensus": True}, "without first taking the majority-rule consensus"),
    ],
)
def test_a_methods_option_is_described_only_where_it_acts(method, option, phrase, path):
    assert phrase in methods(gq.infer(path, method=method, **option))
    assert phrase not in methods(gq.infer(path, method=method))
    assert phrase not in methods(gq.infer(path, method="astrid", **option))


def test_refined_reports_the_lengths_that_it_uses():
    genes = gq.simulate(8, 20).genes
    result = gq.infer(genes, method="refined")
    assert (result.weights, result.score_weights) == ("length", "none")
    assert "weighted by branch length" in methods(result)
    assert result.score == gq.score(genes, result, weights="none").score
    assert gq.infer(genes, method="refined", weights="none").weights == "none"


def test_disco_is_cited_when_reading_was_a_step_of_its_own():
    result = gq.infer(gq.parse(FAMILIES, multicopy=True))
    assert "Willson et al. 2022 (DISCO)" in result.citations and "(Willson et al. 2022)" in methods(result)


def test_concordance_is_cited_once_it_has_been_computed(path):
    result = gq.infer(path)
    before = methods(result)
    assert "Minh" not in before + "".join(result.citations)
    assert len(result.branches["gcf"]) == 2
    assert methods(result).startswith(before) and "(Minh et al. 2020)" in methods(result)
    assert "Minh et al. 2020 (gene concordance factors)" in result.citations


@pytest.mark.parametrize(
    "options", [{}, {"topology_only": True}, {"collapse_polytomies": 0.5}, {"method": "distique"}]
)
def test_the_citations_are_the_paragraphs_references(options, path):
    result = gq.infer(path, **options)
    for _ in "before and after the report", "again":
        cited = [REFERENCES[each.rpartition("(")[2][:-1]].rest for each in result.citations]
        assert sorted(cited) == sorted(each.partition("). ")[2] for each in result.summary()["references"])
        result.report()


@pytest.mark.parametrize(
    "words, paper",
    [
        ("astral -i {}", "ASTRAL-III"),
        ("astral -i {} -t 10", "polytomy test"),
        ("quartets {}", "wQFM"),
        ("quartets {} --format cf", "SNaQ"),
        ("distances {} --method qdc", "topological metrizations of trees"),
        ("infer {0} --table {0}.tsv", "gene concordance factors"),
    ],
)
def test_every_command_cites(words, paper, path, capsys):
    assert main([word.format(path) for word in words.split()]) == 0
    assert re.search(rf"Please cite: .*\({paper}\)", capsys.readouterr().err)


def test_the_command_and_python_write_the_same_paragraph(path):
    assert main(["infer", path, "--collapse", "10", "--exclude", "E", "--summary", path + ".json"]) == 0
    with open(path + ".json", encoding="utf-8") as file:  # noqa: PTH123
        assert json.load(file)["methods"] == methods(gq.infer(path, collapse=10, exclude="E"))


def test_every_reference_has_a_title():
    for reference in REFERENCES.values():
        assert len(reference.rest.partition(". ")[0].split()) >= 3 and re.search(r"[\d)]:\w", reference.rest)


@pytest.mark.parametrize("writer", ["newick", "nexus", "report"])
def test_writers_take_a_path(writer, path, tmp_path):
    write = getattr(gq.infer(path), writer)
    assert write(tmp_path / "out") is None
    assert (tmp_path / "out").read_text(encoding="utf-8").strip() == write().strip()
