"""Record what the installed release does, into a folder that holds a copy of ``v1/inputs``.

Run it with that release's Python, as a script, so that the checkout's own package is not imported:

    python tests/compatibility/record.py tests/compatibility/v2
"""

import contextlib
import gzip
import json
import pickle
import shlex
import sys
from pathlib import Path

import cases
import interface
from observing import evaluate, run_command, view, whole_view

from gpuquartet.cli import main


def record(folder):
    (folder / "pickles").mkdir(exist_ok=True)
    with contextlib.chdir(folder / "inputs"):
        for line in cases.WRITTEN:
            assert main([*shlex.split(line), "--quiet"]) == 0, line
        records = {
            "names": interface.public_names(),
            "attributes": {each: interface.attributes(evaluate(each)) for each in interface.OBJECTS},
            "flags": {name: interface.flags(name) for name in interface.subcommands()},
            "calls": {each: view(evaluate(each)) for each in cases.CALLS},
            "resampled": {each: view(evaluate(each)) for each in cases.RESAMPLED},
            "commands": {line: run_command(line) for line in cases.COMMANDS},
            "pickles": {name: _store(folder, name, *case) for name, case in cases.PICKLES.items()},
        }
    for name, entries in records.items():
        # A line per case keeps the files small and their differences readable.
        lines = (f"{json.dumps(key)}:{json.dumps(entries[key], separators=(',', ':'))}" for key in entries)
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _store(folder, name, expression, facts):
    value = evaluate(expression)
    # Before it is looked at, since looking fills its caches.
    (folder / "pickles" / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(value), mtime=0))
    return {"view": whole_view(value), "facts": facts}


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
