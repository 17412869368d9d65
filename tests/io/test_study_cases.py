"""Every row of data/study-cases/cases.tsv, through the command, and the library beside it."""

import csv
import json
import re
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main
from tests.io.test_read_cases import branches, each

FOLDER = Path(__file__).parents[1] / "data/study-cases"
ROWS = list(csv.DictReader((FOLDER / "cases.tsv").read_text().splitlines(), delimiter="\t"))
# Where a row allows several results, the first is required, but for these.
SECOND_BEST = {"workbook_a.xlsx"}


@pytest.fixture(autouse=True)
def in_folder(monkeypatch):
    monkeypatch.chdir(FOLDER)


def holds(term, status, output, log, summary):
    kind, _, word = term.partition(":")
    if kind == "error":
        return status != 0 and not output and word.lower() in log.lower()
    assert status == 0, log
    if kind == "warning":
        return any(line.startswith("warning") and word.lower() in line.lower() for line in log.splitlines())
    if word:
        return json.loads(summary.read_text())[kind] == int(word)
    found, clean = branches(re.sub(r"/[\d.]+", "", output)), branches(gq.infer("clean.nwk").newick())
    if kind == "topology":
        return found.keys() == clean.keys()
    return found == {split: pytest.approx(values, abs=1e-4) for split, values in clean.items()}


@each(ROWS)
def test_the_command(row, capsys, tmp_path):
    summary = tmp_path / "summary.json"
    status = main(["infer", row["file"], *row["extra_args"].split(), "--summary", str(summary)])
    output, log = capsys.readouterr()
    for term in row["expect"].split(" or ")[row["file"] in SECOND_BEST].split(" and "):
        assert holds(term, status, output, log, summary), log


@each(ROWS)
def test_the_library_agrees_with_the_command(row, capsys):
    options = {}
    for given in f" {row['extra_args']}".split(" --")[1:]:
        name, _, value = given.partition(" ")
        options[name.replace("-", "_")] = int(value) if value.isdecimal() else value or True
    if main(["infer", row["file"], *row["extra_args"].split()]):
        with pytest.raises(gq.InputError):
            gq.infer(row["file"], **options)
    else:
        assert gq.infer(row["file"], **options).newick() + "\n" == capsys.readouterr().out
