"""No output, option or limit is lost without a word, and a slip gets the right spelling."""

import bz2
import csv
import errno
import gzip
import lzma
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import gpuquartet as gq
from gpuquartet.cli import main, quartets
from gpuquartet.memory import available_memory
from gpuquartet.threads import default_threads

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "gpuquartet"]
GENES = "(((A,B),C),(D,E),F); (((A,B),C),(D,E),F); (((A,C),B),(D,E),F);"


@pytest.fixture(autouse=True)
def among_genes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    Path("genes").write_text(GENES)


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        try:
            assert main(shlex.split(line)) == status
        except SystemExit as stop:
            assert stop.code == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "outputs", ["--table /dev/stdout", "-o /dev/stdout --table /dev/fd/1", "--table all"]
)
def test_outputs_follow_each_other_through_a_redirection(outputs):
    script = f"{{ echo A; {shlex.join(COMMAND)} infer genes {outputs}; echo B; }} > all"
    subprocess.run(["sh", "-ec", script], check=True, capture_output=True)
    assert [line[0] for line in Path("all").read_text().splitlines()] == list("Ab123(B")


@pytest.mark.slow
def test_termination_leaves_no_file():
    gq.simulate(150, 3).genes.newick("genes")
    with subprocess.Popen([*COMMAND, "quartets", "genes", "-o", "all.xz"], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not any(path.stat().st_size for path in Path().glob(".gpu*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 128 + signal.SIGTERM
    assert [path.name for path in Path().iterdir()] == ["genes"]


def test_quartets_that_would_fill_the_disk_are_refused(run, monkeypatch):
    run("quartets genes -o all")
    size = Path("all").stat().st_size
    for share, status in (0.8, 1), (1.2, 0):
        monkeypatch.setattr(quartets, "free_room", lambda path, room=share * size: room)
        assert ("disk" in run("quartets genes -o again", status).err) == bool(status)
        assert Path("again").exists() != bool(status)


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("XZ", lzma)])
def test_files_are_what_their_names_say(run, ending, module):
    log = run(f"infer genes -o tree.nwk.{ending} --table table.csv.{ending}").err
    result = gq.infer("genes")
    assert f"Wrote tree.nwk.{ending}, table.csv.{ending}" in log
    assert module.decompress(Path(f"tree.nwk.{ending}").read_bytes()).decode() == result.newick() + "\n"
    with module.open(f"table.csv.{ending}", "rt") as file:
        assert [row["clade"] for row in csv.DictReader(file)] == list(result.branches["clade"])
    result.newick(f"own.{ending}")
    assert Path(f"own.{ending}").read_bytes() == Path(f"tree.nwk.{ending}").read_bytes()


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("infer genes -o out.nex", "#NEXUS"),
        ("quartets genes -o out.csv", "t1,t2"),
        ("quartets genes -o out.qmc", "A,B|C,D:2"),
        ("quartets genes --format wqrts -o out.csv", "((A,B)"),
        ("distances genes -o out.csv", ",A,B,C,D,E,F\nA,0,2.33"),
    ],
)
def test_a_name_chooses_the_format(run, line, start):
    run(line)
    assert Path(line.split()[-1]).read_text().startswith(start)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left on device"), MemoryError()])
def test_a_report_that_fails_costs_no_other_file(run, monkeypatch, failure):
    def fail(result):
        raise failure

    monkeypatch.setattr(gq.Result, "report", fail)
    assert "cannot write page" in run("infer genes -o tree --report page --summary summary", 1).err
    assert sorted(path.name for path in Path().iterdir()) == ["genes", "summary", "tree"]


def test_repeated_names_add_up(run):
    assert run("infer genes --outgroup D --outgroup E").out == run("infer genes --outgroup D,E").out
    Path("unwanted").write_text("A\n")
    assert run("infer genes --exclude unwanted --exclude F").out == run("infer genes --exclude A,F").out
    assert "inputs" in run("infer genes --exclude unwanted --exclude F -o unwanted", 1).err


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("infer genes --method qdc --method astrid", "astrid is used, and qdc is not"),
        ("infer genes --gene-length 1000", "--gene-length has no effect"),
        ("score genes --tree tree --seed 1", "--seed has no effect"),
        ("quartets genes --seed 2", "--seed has no effect"),
        ("distances genes --outgroup A", "--outgroup has no effect"),
        ("infer genes --table table.xlsx", "plain text"),
    ],
)
def test_an_option_without_effect_gets_a_warning(run, line, warning):
    Path("tree").write_text(GENES.split()[0])
    assert re.search(f"(?m)^warning: .*{warning}", run(line).err)


@pytest.mark.parametrize("line", ["infer genes --seed 2 --seed 2", "astral -i genes -s 2"])
def test_an_option_with_effect_gets_none(run, line):
    assert "warning" not in run(line).err


@pytest.mark.parametrize(
    "options",
    [{"bootstrap": True}, {"seed": None}, {"threads": True}, {"prior_rate": None}, {"pooled": "no"}],
    ids=str,
)
def test_values_of_the_wrong_kind_are_refused(options):
    with pytest.raises(gq.InputError, match=f"{next(iter(options))} must be"):
        gq.infer("genes", **options)


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("genes -o tree", "gpuquartet infer genes -o tree"),
        ("-i genes", "gpuquartet astral -i genes"),
        ("Infer genes", "gpuquartet infer genes"),
        ("--quiet score genes", "gpuquartet score --quiet genes"),
        ("infer -i genes", "gpuquartet infer FILE"),
        ("infer genes --out_group A", "did you mean --outgroup?"),
        ("infer genes --zzz", "--zzz\n"),
    ],
)
def test_a_slip_gets_the_right_spelling(run, line, hint):
    assert hint in run(line, 2).err


def test_names_of_methods_may_be_in_capitals(run):
    assert "Method: wqfm-tree" in run("infer genes --method wQFM_TREE").err


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "NSLOTS", "PBS_NP", "OMP_NUM_THREADS"])
def test_a_jobs_share_of_processors_caps_the_default(run, monkeypatch, name):
    usual = default_threads()
    for nonsense in "", "0", "-1", "many", "100000":
        monkeypatch.setenv(name, nonsense)
        assert default_threads() >= usual
    monkeypatch.setenv(name, "1")
    assert "on cpu, 1 thread\n" in run("infer genes --backend cpu").err
    assert "on cpu, 3 threads\n" in run("distances genes --backend cpu --threads 3").err


def test_a_jobs_share_of_memory_caps_what_is_available(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert available_memory() > 100 << 20
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert available_memory() <= 100 << 20


@pytest.mark.parametrize("command", ["score {} --tree tree", "quartets {}", "distances {}", "astral -i {}"])
def test_messages_advise_only_the_commands_own_options(capsys, command):
    with pytest.raises(SystemExit):
        main([command.split()[0], "--help"])
    own = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    Path("tree").write_text(GENES.split()[0])
    Path("table").write_text("A,B|C,D:3\n")
    cases = ROOT / "tests/data"
    for path in "table", *cases.glob("study-cases/results/*"), *cases.glob("input-cases/[dims]*.nwk"):
        main(command.format(path).split())
        assert set(re.findall(r"--[a-z-]+", capsys.readouterr().err)) <= own, path
