"""The CUDA sources: where they are, and what their text says about launching them.

CuPy checks neither the number nor the types of a kernel's arguments, so both are read from the source.
"""

from __future__ import annotations

import re
import threading
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from gpuquartet.errors import BackendError

COMPILER_OPTIONS = ("--std=c++17",)

_TYPES: dict[str, np.dtype[Any]] = {
    "int": np.dtype(np.int32),
    "unsigned": np.dtype(np.uint32),
    "Index": np.dtype(np.int64),
    "float": np.dtype(np.float32),
    "double": np.dtype(np.float64),
}
_INCLUDE = re.compile(r'#include "(.+?)"')
_CONSTANT = re.compile(r"^constexpr int (k\w+) = (\d+);", re.MULTILINE)
_KERNEL = re.compile(r"^GQ_KERNEL\((\w+)(?:, \w+)?\)\s+(\w+)\((.*?)\)\s*\{", re.MULTILINE | re.DOTALL)
_PARAMETER = re.compile(r"\s*(?:const )?(\w+)(\*?)(?: __restrict__)?\s+(\w+)\s*")


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype[Any]
    is_array: bool


@dataclass(frozen=True)
class Signature:
    threads: int
    """The size of the kernel's blocks."""
    parameters: tuple[Parameter, ...]


@dataclass(frozen=True, eq=False)
class Program:
    """One .cu file."""

    name: str
    source: str
    """Its text with the headers written in, because CuPy's cache would not notice a changed header."""
    constants: dict[str, int]
    kernels: dict[str, Signature]
    compiling: threading.Lock = field(default_factory=threading.Lock)


class Walk(NamedTuple):
    """One way to compile groups.cu. A run compiles only those that it needs."""

    form: Literal["disjoint", "overlapping", "first"]
    """Three topologies of groups that do not overlap, or that may; or the first topology alone."""
    number: Literal["float", "double", "unsigned", "Count"]

    @property
    def name(self) -> str:
        return f"groups_{self.form}_{self.number.lower()}"

    @property
    def words(self) -> int:
        """Of 32 bits, in a number."""
        return 1 if self.number in ("float", "unsigned") else 2

    @property
    def numbers_in_clade(self) -> int:
        return 1 if self.form == "disjoint" else 5

    @property
    def definitions(self) -> str:
        clade, topologies = (
            "Leaves" if self.form == "disjoint" else "Tuples",
            1 if self.form == "first" else 3,
        )
        return (
            f"#define GQ_CLADE {clade}\n#define GQ_NUMBER {self.number}\n#define GQ_TOPOLOGIES {topologies}\n"
        )


_WALKS = {
    walk.name: walk
    for walk in (
        *(Walk("disjoint", number) for number in ("float", "double", "unsigned", "Count")),
        *(Walk("first", number) for number in ("float", "double", "Count")),
        *(Walk("overlapping", number) for number in ("double", "Count")),
    )
}


@cache
def source_folder() -> Path:
    package = Path(__file__).resolve().parents[2]
    for folder in (package / "kernel_sources", package.parent / "kernels"):
        if (folder / "cuda" / "device.cuh").is_file():
            return folder
    raise BackendError(f"the CUDA sources are missing from {package}; reinstall gpuquartet")


def program_names() -> list[str]:
    files = {path.stem for path in (source_folder() / "cuda").glob("*.cu")}
    return sorted(files - {"groups"} | _WALKS.keys())


@cache
def program(name: str) -> Program:
    """A .cu file, or a walk."""
    if name in _WALKS:
        return parse_program(name, _WALKS[name].definitions + _with_headers("cuda/groups.cu", set()))
    return parse_program(name, _with_headers(f"cuda/{name}.cu", set()))


def parse_program(name: str, source: str) -> Program:
    code = re.sub(r"//.*", "", source)
    constants = {constant: int(value) for constant, value in _CONSTANT.findall(code)}
    kernels = {
        kernel: Signature(constants[threads], tuple(map(_parse_parameter, parameters.split(","))))
        for threads, kernel, parameters in _KERNEL.findall(code)
    }
    # CuPy writes the source to a file in the locale's encoding. Only comments hold anything but ASCII.
    return Program(name, source.encode("ascii", "replace").decode(), constants, kernels)


def _parse_parameter(text: str) -> Parameter:
    match = _PARAMETER.fullmatch(text)
    if match is None:
        raise ValueError(f"cannot read the kernel parameter {text!r}")
    return Parameter(match[3], _TYPES[match[1]], bool(match[2]))


def _with_headers(path: str, included: set[str]) -> str:
    if path in included:
        return ""
    included.add(path)
    lines = [f'#line 1 "{path}"']
    for number, line in enumerate((source_folder() / path).read_text("utf-8").splitlines(), 1):
        if header := _INCLUDE.match(line):
            lines += [_with_headers(header[1], included), f'#line {number + 1} "{path}"']
        else:
            lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines) + "\n"
