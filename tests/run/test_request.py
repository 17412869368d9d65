"""An option is declared once: the signatures, the command and the messages all follow the declaration."""

import ast
import inspect
from pathlib import Path
from typing import get_args

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from gpuquartet.methods.registry import REGISTRY, Method, MethodName
from gpuquartet.options import flag_of
from gpuquartet.references import REFERENCES
from gpuquartet.run.request import RECORDS

DEFAULTS = {name: getattr(record, name) for record in RECORDS for name in record.declared()}
GENES = "((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));"


def keywords(function):
    return {
        name: each.default
        for name, each in inspect.signature(function).parameters.items()
        if each.kind == each.KEYWORD_ONLY
    }


def test_infer_takes_every_option_of_a_tree_with_its_default():
    assert keywords(gq.infer) | {"min_signal": DEFAULTS["min_signal"]} == DEFAULTS


@pytest.mark.parametrize("function", [gq.score, gq.network])
def test_the_others_take_declared_options_with_their_defaults(function):
    assert keywords(function).items() <= DEFAULTS.items()


@pytest.mark.parametrize("function", [gq.read, gq.parse, gq.score, gq.network])
def test_all_that_reads_takes_every_option_of_reading(function):
    assert RECORDS[0].declared().keys() <= keywords(function).keys()


@pytest.mark.parametrize("function", [gq.infer, gq.score, gq.network])
def test_the_command_has_a_flag_for_every_keyword(function, capsys):
    with pytest.raises(SystemExit):
        main([function.__name__, "--help"])
    assert set(map(flag_of, keywords(function))) <= set(capsys.readouterr().out.split())


def test_editors_see_every_public_name():
    stub = ast.parse(Path(gq.__file__).with_suffix(".pyi").read_text())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    seen = {alias.asname: node.module for node in imports for alias in node.names}
    assert seen == {name: f"gpuquartet.{module}" for name, module in gq._PUBLIC.items()}
    assert get_args(MethodName) == tuple(gq.METHODS) == tuple(REGISTRY)


@pytest.mark.parametrize("method", REGISTRY.values(), ids=REGISTRY)
def test_an_entry_names_real_options_and_papers(method):
    assert set(method.options) <= DEFAULTS.keys()
    assert {method.paper_for("none"), method.paper_for("hybrid")} <= REFERENCES.keys()


def test_all_that_is_said_of_a_method_comes_from_its_entry(monkeypatch):
    entry = Method("njst", "a method of mine", "STAR", "astrid:njst", wording="by {name}, after {paper}")
    monkeypatch.setitem(REGISTRY, "njst", entry)
    result = gq.infer(gq.parse(GENES), method="njst")
    assert "by njst, after STAR (Liu et al. 2009)" in result.summary()["methods"]


@pytest.mark.parametrize(
    "options, python, command",
    [
        (
            {"lengths": "substitutions"},
            "lengths='substitutions' needs .* outgroup=",
            "--lengths substitutions needs",
        ),
        ({"gene_length": 0}, "gene_length must be", "--gene-length must be"),
        ({"resample": "genes"}, "resample= and bootstrap_trees= need bootstrap=", "need --bootstrap,"),
        ({"method": "qdc", "weights": "length"}, "weights='length'", "--weights length"),
        ({"method": "star"}, "with outgroup=", "with --outgroup"),
    ],
)
def test_errors_spell_options_as_the_caller_did(options, python, command, tmp_path, capsys):
    (path := tmp_path / "genes").write_text(GENES)
    with pytest.raises(gq.InputError, match=python) as error:
        gq.infer(path, **options)
    assert "--" not in str(error.value)
    assert main(["infer", str(path), *(f"{flag_of(name)}={value}" for name, value in options.items())]) == 1
    assert command in capsys.readouterr().err


def test_astral_spells_its_own_flags(tmp_path, capsys):
    (path := tmp_path / "genes").write_text(GENES)
    assert main(["astral", "-i", str(path), "-c", "-1"]) == 1
    assert "error: -c must be" in capsys.readouterr().err
