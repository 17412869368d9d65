"""Builds CUDA source for the CPU, once per content."""

import hashlib
import os
import re
import subprocess
import threading
from functools import cache
from pathlib import Path

from gpuquartet.backends.cpu import available_isas

HERE = Path(__file__).resolve().parent
CACHE = HERE.parents[1] / "build" / "emulator"
COMPILER = os.environ.get("GPUQUARTET_EMULATOR_CXX", "g++")
COMMON = ["-std=c++20", "-fPIC", "-fvisibility=hidden", "-pthread", f"-I{HERE}"]
SANITIZERS = {
    "address": ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-fsanitize=thread"],
}


def library(source):
    """A shared library with the functions of runtime.hpp."""
    return _build(_exporting(source), ["-O2", "-shared", *_fused_arithmetic(), _support("runtime.cpp")])


def replayer(source, sanitizer):
    """The program of replay.cpp, with instrumented kernels."""
    runtime = _support("runtime.cpp", *["-DWATCH_RACES"] * (sanitizer == "thread"))
    return _build(_exporting(source), ["-O1", "-g1", *SANITIZERS[sanitizer], runtime, _support("replay.cpp")])


def _fused_arithmetic():
    """NVRTC fuses multiplications with additions, as g++ does wherever the processor can."""
    return ["-mfma"] if "avx2" in available_isas() else []


def _exporting(source):
    names = re.findall(r"^GQ_KERNEL\(.*?\)\s+(\w+)\(", source, re.MULTILINE)
    table = "".join(f"EXPORT_KERNEL({name}), " for name in names)
    return f'#include "cuda.hpp"\n{source}\nconst emulator::Kernel emulator::kernels[] = {{{table}{{}}}};\n'


def _support(name, *flags):
    return str(_build((HERE / name).read_text("utf-8"), ["-O2", "-c", "-fcf-protection=none", *flags]))


@cache
def _toolchain():
    version = subprocess.run([COMPILER, "--version"], capture_output=True, text=True, check=True).stdout
    return version + "".join(path.read_text("utf-8") for path in sorted(HERE.glob("*.hpp")))


def _build(code, flags):
    digest = hashlib.sha256(repr((code, flags, _toolchain())).encode()).hexdigest()[:24]
    product = CACHE / (digest + (".o" if "-c" in flags else ""))
    if not product.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = product.with_suffix(f".{threading.get_native_id()}")
        command = [COMPILER, *COMMON, "-x", "c++", "-", "-x", "none", *flags, "-o", unfinished]
        result = subprocess.run(command, input=code.encode(), capture_output=True)
        if result.returncode:
            raise AssertionError(f"the emulator cannot compile this source:\n{result.stderr.decode()}")
        unfinished.replace(product)
    return product
