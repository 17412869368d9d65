"""The paragraph says what was run, and cites it."""

import re
from dataclasses import replace
from html import unescape

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.methods.registry import REGISTRY
from gpuquartet.references import short_citation
from gpuquartet.report.paragraph import paragraph
from tests.report.cases import EXAMPLE, ODD, example


@pytest.mark.parametrize("method", REGISTRY.values(), ids=REGISTRY)
def test_each_method_is_cited_with_its_reference(method):
    citation = short_citation(method.paper)
    text, references = paragraph(replace(example(), method=method.name))
    author, year = re.match(r"(\w+).*?(\d{4})", citation).groups()
    cited = re.findall(r"\((\w+)[^()]* (\d{4}[ab]?)\)", text)
    assert cited[0][0] == author and cited[0][1].startswith(year)
    assert len(set(cited)) == len(cited)
    assert sorted(cited) == sorted(
        re.match(r"(\w+).*?\((\d{4}[ab]?)\)", entry).groups() for entry in references
    )


def test_an_unweighted_score_cites_astral_iii_alone():
    result = gq.score(EXAMPLE, example(), weights="none")
    text, _ = paragraph(result)
    assert result.citations[0] == "Zhang et al. 2018 (ASTRAL-III)"
    assert "A given species tree of 20 taxa" in text and "weighted" not in text and "constrain" not in text
    assert result.command == f"gq.score({EXAMPLE!r}, tree, weights='none')"


def test_options_of_the_command_are_described(tmp_path):
    (tmp_path / "backbone").write_text("((Ashwing,Emberwing),Glassfin,Outgroup);")
    options = (
        "--collapse 10 --bootstrap 2 --lengths substitutions --outgroup Outgroup --collapse-polytomies 0.05"
    )
    words = [
        "infer",
        EXAMPLE,
        *options.split(),
        f"--constraint={tmp_path}/backbone",
        f"--report={tmp_path}/page",
    ]
    assert main(words) == 0
    page = unescape((tmp_path / "page").read_text(encoding="utf-8"))
    for phrase in (
        "support of 10 or less were contracted",
        "20 taxa was inferred from 200 gene trees",
        "weighted by branch support and branch length",
        "constrained",
        "rooted on Outgroup",
        "2 bootstrap replicates, resampling genes",
        "CASTLES-II (Tabatabaee et al. 2023)",
        "collapsed if p > 0.05",
        options,
    ):
        assert phrase in page


def test_no_support_is_claimed_without_quartets():
    text, references = paragraph(ODD["three taxa"]())
    assert "3 species (4 individuals)" in text and "posterior" not in text and len(references) == 1
