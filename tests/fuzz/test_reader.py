"""Short seeded fuzzing: of the compiled reader under the sanitizers, and of the Python around it."""

import contextlib
import dataclasses
import os
import random
import subprocess
from pathlib import Path

import gpuquartet as gq
from tests.io.test_program_files import CONTENTS, FOLDERS, TREES
from tests.io.test_read_maps import FORMS, GENES

FUZZ = Path(__file__).parent
SEEDS = sorted((FUZZ / "seeds").iterdir())


def test_the_compiled_reader_under_sanitizers(tmp_path):
    program = tmp_path / "fuzz"
    flags = ["-std=c++20", "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    sources = [FUZZ / "reader_target.cpp", FUZZ / "seeded_driver.cpp"]
    include = f"-I{FUZZ.parents[1] / 'kernels'}"
    subprocess.run(
        [os.environ.get("CXX", "c++"), *flags, "-pthread", include, *sources, "-o", program], check=True
    )
    # Leak detection needs ptrace, which containers often forbid.
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    done = subprocess.run([program, "1", "6000", *SEEDS], capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stdout) == (0, "6000 runs without a fault\n"), done.stderr


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 8])] = rng.choices(
            b"()[],:;'\"#= \t\r\n\0\xe9\xffaA017.-", k=rng.randrange(3)
        )
    return bytes(data)


def test_mutated_trees_are_read_or_refused():
    rng = random.Random(1)
    read = 0
    for seed in SEEDS * 400:
        with contextlib.suppress(gq.InputError):
            options = {"multicopy": rng.random() < 0.5, "collapse": rng.choice([None, 0.5])}
            read += len(dataclasses.replace(gq.parse(mutated(seed.read_bytes(), rng), **options))) > 0
    assert read > 100


def test_mutated_maps_are_read_or_refused(tmp_path):
    rng = random.Random(2)
    read = 0
    for text in [*FORMS.values()] * 50:
        (tmp_path / "map").write_bytes(mutated(text.encode(), rng))
        with contextlib.suppress(gq.InputError):
            read += len(dataclasses.replace(gq.parse(GENES, map=tmp_path / "map"))) > 0
    assert read > 100


def test_mutated_concordance_factors_are_read_or_refused():
    rng = random.Random(3)
    read = 0
    for path in sorted((FUZZ.parent / "data/study-cases").glob("cf_*")) * 150:
        with contextlib.suppress(gq.InputError):
            read += len(gq.parse(mutated(path.read_bytes(), rng))) > 0
    assert read > 30


def test_folders_of_any_programs_files_are_read_or_refused(tmp_path):
    rng = random.Random(4)
    files = " ".join(FOLDERS.values()).split()
    read = 0
    for trial in range(150):
        for file in rng.sample(files, rng.randrange(1, 6)):
            for locus, tree in enumerate(TREES):
                path = tmp_path / str(trial) / file[2:].replace("@", f"g{locus}")
                path.parent.mkdir(parents=True, exist_ok=True)
                text = CONTENTS[file[0]](tree).encode()
                path.write_bytes(mutated(text, rng) if rng.random() < 0.05 else text)
        with contextlib.suppress(gq.InputError):
            read += len(dataclasses.replace(gq.read(tmp_path / str(trial)))) > 0
    assert read > 30
