"""The command: its streams, files and exit status."""

import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import SUBCOMMANDS, main
from gpuquartet.trees.names import split_names

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = str(ROOT / "examples/genes.nwk")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def process(*words, **options):
    return subprocess.run([sys.executable, *words], cwd=ROOT, stderr=subprocess.PIPE, text=True, **options)


def test_the_tree_alone_goes_to_standard_output(capsys):
    assert main(["infer", EXAMPLE, "--outgroup", "Outgroup"]) == 0
    output, log = capsys.readouterr()
    assert output == gq.infer(EXAMPLE, outgroup="Outgroup").newick() + "\n"
    assert all(
        words in log
        for words in ("200 gene trees", "hybrid", "placeholder", "Root: between Outgroup", "Quartet score")
    )
    assert main(["infer", EXAMPLE, "--quiet"]) == 0
    assert capsys.readouterr().err == ""


def test_every_file(capsys):
    files = [
        "output",
        "summary",
        "table",
        "gene-table",
        "taxon-table",
        "resolution-table",
        "nexus",
        "replicates",
        "replicate-consensus",
    ]
    assert main(["infer", EXAMPLE, "--bootstrap", "3", *(f"--{name}={name}" for name in files)]) == 0
    assert capsys.readouterr().out == ""
    assert sorted(path.name for path in Path().iterdir()) == sorted(files)
    result = gq.score(EXAMPLE, "output")
    summary = json.loads(Path("summary").read_text())
    expected = {"taxa": 20, "genes": 200, "method": "quartet", "weights": "hybrid", "version": gq.__version__}
    assert summary.items() >= expected.items()
    assert (summary["score"], summary["normalized_score"]) == (result.score, result.normalized_score)
    assert summary["command"].startswith("gpuquartet infer ") and summary["seconds"] > 0
    for name in ("table", "gene-table", "taxon-table", "resolution-table"):
        written = rows(name)
        for heading, column in getattr(
            result, "branches" if name == "table" else name.replace("-", "_")
        ).items():
            cells = [row[heading] for row in written]
            if column.dtype.kind == "f":
                assert [float(cell.replace("NA", "nan")) for cell in cells] == pytest.approx(
                    column, nan_ok=True
                )
            else:
                assert cells == [str(cell).replace("False", "FALSE") for cell in column]
    assert len(gq.read("replicates")) == 3
    assert gq.score(EXAMPLE, "nexus").newick() == result.newick()


def test_names_stay_text_in_tables():
    Path("genes").write_text("""(('=1+1','-a'),'+b',('say "x"','@c,d'));""")
    Path("genes").rename("=cmd.nwk")
    Path("tree").write_text(Path("=cmd.nwk").read_text())
    assert (
        main(["score", "=cmd.nwk", "--tree", "tree", "--table=b", "--gene-table=g", "--taxon-table=t"]) == 0
    )
    cells = [cell for path in "bgt" for row in rows(path) for cell in row.values()]
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert [split_names(row["clade"]) for row in rows("b")] == [["=1+1", "-a"], ['say "x"', "@c,d"]]
    assert rows("g")[0]["gene"] == "'=cmd'"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--outgroup", "Outgrop"], "nearest spelling is Outgroup"),
        (["--table", "kept"], "both name kept"),
        (["--table", "nowhere/table"], "does not exist"),
        (["--summary", EXAMPLE], "one of the inputs"),
        (["--replicates", "trees"], "need --bootstrap"),
        (["--constraint", "absent"], "absent"),
    ],
)
def test_an_error_is_one_message_and_leaves_files_alone(capsys, words, message):
    Path("kept").write_text("before")
    assert main(["infer", EXAMPLE, "-o", "kept", *words]) == 1
    last = capsys.readouterr().err.splitlines()[-1]
    assert last.startswith("error: ") and message in last
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "before")]


def test_an_interruption_leaves_the_file_that_was_being_written(monkeypatch):
    def interrupt(self):
        raise KeyboardInterrupt

    monkeypatch.setattr(gq.Result, "summary", interrupt)
    Path("kept").write_text("before")
    assert main(["infer", EXAMPLE, "--summary", "kept"]) == 130
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("kept", "before")]


@pytest.mark.parametrize("name", SUBCOMMANDS)
def test_help(capsys, name):
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert f"usage: gpuquartet {name}" in capsys.readouterr().out


def test_a_closed_pipe_ends_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    done = process("-m", "gpuquartet", "infer", EXAMPLE, "--quiet", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


def test_the_main_job_imports_no_library_but_numpy():
    done = process(
        "-X", "importtime", "-m", "gpuquartet", "infer", EXAMPLE, "--backend=cpu", stdout=subprocess.PIPE
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "numpy" in imported
    assert not imported & {
        "dendropy",
        "scipy",
        "tqdm",
        "jax",
        "cupy",
        "matplotlib",
        "distributed",
        "numpy.ma",
    }
