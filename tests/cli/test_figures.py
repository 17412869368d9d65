"""The command's options for figures give the pictures of ``plot``."""

from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main

GENES = str(Path(__file__).parents[1] / "data" / "peers" / "genes.nwk")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("names.csv").write_text("# taxon, name\nt02,Zea mays\nt09\tOryza sp., wild\n")


@pytest.mark.parametrize(
    "words, style",
    [
        ("--no-pies --labels gcf --to-scale", {"pies": False, "labels": "gcf", "to_scale": True}),
        (
            "--cladogram --labels none --tip-names names.csv --clade Pair=t06,t08",
            {
                "cladogram": True,
                "labels": None,
                "names": {"t02": "Zea mays", "t09": "Oryza sp., wild"},
                "clades": {"Pair": ["t06", "t08"]},
            },
        ),
    ],
)
def test_options_are_those_of_plot(words, style):
    assert main(["infer", GENES, "--outgroup", "t01", "--figure", "command.svg", *words.split()]) == 0
    gq.infer(GENES, outgroup="t01").plot("library.svg", **style)
    assert Path("command.svg").read_bytes() == Path("library.svg").read_bytes()


@pytest.mark.parametrize(
    "words, message",
    [
        ("--no-pies", "--no-pies says how to draw the figure"),
        ("--figure t.svg --clade t06,t08", "--clade needs a name"),
        ("--figure t.svg --tip-names absent.csv", "absent.csv"),
        ("--figure t.svg --tip-names names.csv --table names.csv", "names.csv"),
    ],
)
def test_slips_are_refused_before_the_work(words, message, capsys):
    assert main(["infer", GENES, *words.split()]) == 1
    tree, log = capsys.readouterr()
    assert not tree and log.count("\n") == 1 and message in log
