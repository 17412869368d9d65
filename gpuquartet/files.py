"""Output files: refused before the work if they cannot be written, then written whole or not at all."""

# ruff: noqa: PTH101, PTH105, PTH108, PTH110, PTH111, PTH112, PTH113, PTH116, PTH118, PTH120, PTH121, PTH123
# pathlib takes longer to import than a small file takes to read.

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import IO, Any

from gpuquartet.errors import InputError

FilePath = str | os.PathLike[str]
Destination = FilePath | None
"""None and ``"-"`` are standard output."""


def check_writable(path: Destination, inputs: Iterable[Any] = ()) -> None:
    """Raise InputError if the path cannot be written, or is one of the inputs. Other things than paths among
    the inputs are ignored."""
    if path is None or path == "-":
        return
    with _reporting(path):
        given = os.path.expanduser(path)
        if os.path.isdir(given or ".") or given.endswith(os.sep):
            raise InputError(f"cannot write {str(path)!r}: it is a directory; give a file name")
        if os.path.exists(given) and not os.access(given, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
        if _is_stream(given):
            return
        target = os.path.realpath(given)
        if not os.path.isdir(os.path.dirname(target)):
            raise InputError(f"cannot write {path}: the directory {os.path.dirname(given)} does not exist")
        if os.path.exists(target):
            _refuse_input(path, target, inputs)
        # Permission bits do not tell of read-only mounts, quotas or names that are too long.
        with suppress(FileNotFoundError):
            os.stat(target)
        probe = _draft_beside(target)
        open(probe, "x").close()
        os.unlink(probe)


def check_paths(outputs: Mapping[str, str | None], inputs: Iterable[str | None]) -> None:
    """Likewise for several outputs, by flag, which must not be one file either."""
    sources = [path for path in inputs if path is not None]
    flags: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is not None:
            check_writable(path, sources)
            if path != os.devnull and (other := flags.setdefault(os.path.realpath(path), flag)) != flag:
                raise InputError(f"{other} and {flag} both name {path}; give each its own file")


@contextmanager
def open_output(path: Destination, binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a UTF-8 stream. A file takes the new contents only once the block has ended without error."""
    if path is None or path == "-":
        with _reporting("standard output"):
            yield from _standard_output(binary)
        return
    mode = "b" if binary else ""
    options: dict[str, Any] = {} if binary else {"encoding": "utf-8", "newline": "\n"}
    with _reporting(path):
        given = os.path.expanduser(path)
        if _is_stream(given):
            with open(given, "a" + mode, **options) as stream:
                yield stream
            return
        # Resolved, so that a link is written through and not replaced.
        target = os.path.realpath(given)
        draft = _draft_beside(target)
        try:
            with open(draft, "x" + mode, **options) as stream:
                with suppress(OSError):
                    os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
                yield stream
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                os.unlink(draft)


def write_lines(path: Destination, lines: Iterable[str]) -> None:
    with open_output(path) as stream:
        stream.writelines(line + "\n" for line in lines)


def _standard_output(binary: bool) -> Iterator[IO[Any]]:
    if sys.stdout is None:
        raise InputError("cannot write the result: standard output is closed")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding.lower() != "utf-8":
        sys.stdout.reconfigure(encoding="utf-8")
    stream = sys.stdout.buffer if binary else sys.stdout
    yield stream
    stream.flush()


def _is_stream(path: str) -> bool:
    """Devices, pipes and open descriptors cannot be replaced by renaming."""
    return path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")) or (
        os.path.exists(path) and not os.path.isfile(path)
    )


def _draft_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".gpuquartet-{os.urandom(6).hex()}.tmp")


def _refuse_input(path: Destination, target: str, inputs: Iterable[Any]) -> None:
    for source in inputs:
        if not isinstance(source, str | os.PathLike):
            continue
        try:
            if source == "-":
                clash = os.path.samestat(os.fstat(0), os.stat(target))
            else:
                real = os.path.realpath(os.path.expanduser(source))
                clash = os.path.samefile(target, real) or target.startswith(os.path.join(real, ""))
        except (OSError, ValueError):
            continue
        if clash:
            raise InputError(f"will not write {path}: it is one of the inputs; choose another name or folder")


@contextmanager
def _reporting(path: Destination) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {(error.strerror or str(error)).lower()}") from None
