"""The tutorial shows what its commands print. ``python -m tests.docs.test_tutorial`` writes that anew."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGE, FIGURE = ROOT / "docs" / "tutorial.md", ROOT / "docs" / "images" / "tree.svg"
TRANSCRIPT = re.compile(r"(?<=^```console\n).*?(?=^```)", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(\d+\.\d+)")
OF_THE_MACHINE = re.compile(r"\d+ threads?$|^Done in .*|^Back end: .*\n", re.MULTILINE)


def replayed(folder):
    """The page, with each command followed by what it prints now."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    command = f'gpuquartet() {{ {shlex.quote(sys.executable)} -m gpuquartet "$@"; }}'
    paths = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)

    def printed(line):
        return subprocess.check_output(
            ["bash", "-c", f"{command}; {line}"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": paths},
            stderr=subprocess.STDOUT,
            text=True,
        )

    def replayed(block):
        return "".join(
            f"$ {line}\n{printed(line)}" for line in re.findall(r"^\$ (.*)", block[0], re.MULTILINE)
        )

    return TRANSCRIPT.sub(replayed, PAGE.read_text(encoding="utf-8"))


def words_and_numbers(page):
    pieces = NUMBER.split(OF_THE_MACHINE.sub("", page))
    return pieces[::2], [float(number) for number in pieces[1::2]]


def test_the_tutorial_shows_the_real_output(tmp_path):
    words, numbers = words_and_numbers(replayed(tmp_path))
    shown_words, shown_numbers = words_and_numbers(PAGE.read_text(encoding="utf-8"))
    assert words == shown_words
    assert numbers == pytest.approx(shown_numbers, rel=1e-6)

    def texts(figure):
        return re.findall(r">([^<]+)</text>", figure.read_text(encoding="utf-8"))

    assert texts(tmp_path / "tree.svg") == texts(FIGURE) != []


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        PAGE.write_text(replayed(Path(scratch)), encoding="utf-8")
        shutil.copy(Path(scratch) / "tree.svg", FIGURE)
