"""Every row of data/input-cases/cases.tsv, through each subcommand that takes gene trees, and the library."""

import csv
import re
from functools import cache
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from tests.generators.scored_cases import labelled_clades
from tests.io.reading_helpers import far_side

FOLDER = Path(__file__).parents[1] / "data/input-cases"
TABLE = FOLDER / "cases.tsv"
ROWS = list(csv.DictReader(TABLE.read_text().splitlines(), delimiter="\t"))
WITHOUT_OUTGROUP = [row for row in ROWS if "--outgroup" not in row["extra_args"]]


def each(rows):
    return pytest.mark.parametrize("row", rows, ids=lambda row: f"{row['file']} {row['extra_args']}".strip())


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)

    def run(*words):
        return main(words), *capsys.readouterr()

    return run


@cache
def clean_tree():
    return gq.infer(FOLDER / "clean.nwk").newick()


def branches(text):
    """{split: [support, length]} of an unrooted tree."""
    clades = labelled_clades(text)
    leaves = max(clades, key=len)
    return {
        far_side(clade, leaves): [float(label or 0), length]
        for clade, (label, length) in clades.items()
        if clade != leaves
    }


def assert_same_tree(text, with_values):
    found, expected = branches(text), branches(clean_tree())
    assert found.keys() == expected.keys()
    if with_values:
        assert found == {split: pytest.approx(values, abs=1e-4) for split, values in expected.items()}


def succeeded(row, status, output, log):
    """Whether the row expects a result, after checking the status and the messages."""
    kind, _, word = row["expect"].partition(":")
    assert word.lower() in log.lower()
    assert (status != 0, output == "") == (kind == "error",) * 2, log
    return kind != "error"


@each(ROWS)
@pytest.mark.parametrize("command", ["infer", "score"])
def test_trees(run, row, command):
    tree = ["--tree", clean_tree()] if command == "score" else []
    status, output, log = run(command, row["file"], *row["extra_args"].split(), *tree)
    if succeeded(row, status, output, log) and ":" not in row["expect"]:
        assert_same_tree(output, row["expect"] == "same")


@each(WITHOUT_OUTGROUP)
@pytest.mark.parametrize("command", ["distances", "quartets"])
def test_tables(run, row, command):
    status, output, log = run(command, row["file"], *row["extra_args"].split())
    if succeeded(row, status, output, log) and row["expect"] == "same":
        for found, expected in zip(output.split(), run(command, "clean.nwk")[1].split(), strict=True):
            assert found == expected or float(found) == pytest.approx(float(expected), rel=1e-5)


@each([row for row in WITHOUT_OUTGROUP if row["extra_args"][:2] in ("", "--")])
def test_the_astral_command(run, row):
    status, output, log = run("astral", "-i", row["file"], *row["extra_args"].replace("--map", "-a").split())
    if succeeded(row, status, output, log) and row["expect"] == "same":
        assert output == run("astral", "-i", "clean.nwk")[1]


@each(ROWS)
def test_the_library_agrees_with_the_command(run, row):
    first, *rest = row["extra_args"].split() or [row["file"]]
    options = {first[2:]: rest[0]} if rest else {}
    files = [row["file"], *([] if rest else row["extra_args"].split())]
    status, output, log = run("infer", row["file"], *row["extra_args"].split())
    if status:
        with pytest.raises(gq.InputError) as error:
            gq.infer(files, **options)
        with_flags = re.sub(
            r"(\w+)=(True)?", lambda option: "--" + option[1].replace("_", "-"), str(error.value)
        )
        assert log.endswith(f"error: {with_flags}\n")
    else:
        assert gq.infer(files, **options).newick() + "\n" == output
