"""On a terminal, long work shows its progress and Ctrl-C stops it."""

import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gpuquartet import messages

termios = pytest.importorskip("termios", reason="needs a POSIX terminal")

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_progress_is_shown_and_an_interruption_leaves_no_file(tmp_path):
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    words = ["infer", "examples/genes.nwk", "--bootstrap", "100000000", "-o", tmp_path / "tree"]
    run = subprocess.Popen(
        [sys.executable, "-m", "gpuquartet", *words],
        cwd=ROOT,
        stderr=terminal,
        # A test run that was started in the background hands on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    try:
        shown = b""
        while b"/100000000" not in shown:
            shown += os.read(screen, 4096)
        run.send_signal(signal.SIGINT)
        while b"error: interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert run.wait(120) == 130
    finally:
        run.kill()
        os.close(screen)
    assert b"Traceback" not in shown and not list(tmp_path.iterdir())


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_uncounted_work_shows_a_clock_that_gives_way_to_a_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(messages, "_SECONDS_BEFORE_BAR", 0.001)

    def wait_for_a_tick():
        ticks = terminal.getvalue().count("Thinking: ")
        while terminal.getvalue().count("Thinking: ") == ticks:
            time.sleep(0.001)

    with messages.busy("Thinking"):
        wait_for_a_tick()
        with messages.progress("Counting", 5) as advance:
            time.sleep(0.002)
            advance(1)
            time.sleep(0.05)
            assert "Thinking" not in terminal.getvalue().split("Counting", 1)[1]
        wait_for_a_tick()
    *_, last_clock, blank, rest = terminal.getvalue().split("\r")
    assert last_clock.startswith("Thinking") and blank == " " * len(last_clock.rstrip()) and rest == ""
