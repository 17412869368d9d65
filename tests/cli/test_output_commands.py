"""Each subcommand leaves an existing output alone when the disk, a pipe or the user stops it."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gpuquartet.cli import main
from tests.io.reading_helpers import CLEAN, TREES

COMMANDS = {
    "infer": ["infer"],
    "score": ["score", "--tree", TREES[0]],
    "distances": ["distances"],
    "quartets": ["quartets"],
    "astral": ["astral", "-i"],
}
each_command = pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)


@pytest.fixture(autouse=True)
def folder(tmp_path):
    (tmp_path / "genes").write_text(CLEAN)
    (tmp_path / "out").write_text("old")
    return tmp_path


def start(*words, **options):
    script = "import sys, gpuquartet.cli; sys.exit(gpuquartet.cli.main())"
    # Without -B, a limit on file size would also cut cached bytecode short.
    command = [sys.executable, "-B", "-c", script, *words]
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **options)


def assert_stopped(process, folder, status, last_words):
    log = process.communicate(timeout=120)[1]
    assert process.returncode == status and "Traceback" not in log and "Exception" not in log, log
    assert log.endswith(last_words)
    assert (folder / "out").read_text() == "old"
    assert sorted(path.name for path in folder.iterdir()) == ["genes", "out"]


@each_command
@pytest.mark.slow
def test_a_file_that_cannot_grow(folder, command):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20))

    process = start(*command, folder / "genes", "-o", folder / "out", preexec_fn=limit)
    assert_stopped(process, folder, 1, "out: file too large\n")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_standard_output(folder):
    with Path("/dev/full").open("w") as full:
        process = start("infer", folder / "genes", stdout=full)
    assert_stopped(process, folder, 1, "no space left on device\n")


def test_a_closed_pipe(folder):
    reader, writer = os.pipe()
    os.close(reader)
    process = start("infer", folder / "genes", "--table", folder / "out", stdout=writer)
    os.close(writer)
    assert_stopped(process, folder, 141, "")


def test_ctrl_c_while_writing(folder):
    leaves = 300
    (folder / "genes").write_text("(" * (leaves - 1) + "t0" + "".join(f",t{at})" for at in range(1, leaves)))

    def heed_interrupts():
        # A shell's background jobs ignore them.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = start("quartets", folder / "genes", "-o", folder / "out", preexec_fn=heed_interrupts)
    next(line for line in process.stderr if line.startswith("Writing"))
    while process.poll() is None and len([*folder.iterdir()]) < 3:
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert_stopped(process, folder, 130, "interrupted\n")


@each_command
@pytest.mark.parametrize(
    ("name", "cause"), [("genes", "one of the inputs"), ("absent/out", "does not exist")]
)
def test_a_bad_output_is_refused_before_reading(folder, capsys, command, name, cause):
    assert main([*command, str(folder / "genes"), "-o", str(folder / name)]) == 1
    log = capsys.readouterr().err
    assert cause in log and "Read" not in log
    assert (folder / "genes").read_text() == CLEAN
