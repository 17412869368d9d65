"""Output files: refused before the work if they cannot be written, then written whole or not at all."""

# ruff: noqa: PTH101, PTH105, PTH108, PTH110, PTH111, PTH112, PTH113, PTH116, PTH118, PTH120, PTH121, PTH122, PTH123
# pathlib takes longer to import than a small file takes to read.

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import IO, Any

from gpuquartet.errors import InputError
from gpuquartet.notes import Notes

FilePath = str | os.PathLike[str]
Destination = FilePath | None
"""None and ``"-"`` are standard output."""

_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_NOT_WRITTEN = (".zip", ".zst", ".tar", ".tgz", ".xlsx", ".xls", ".ods")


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
        if _ending(path) in _NOT_WRITTEN:
            Notes().warn(
                f"{path} will hold plain text, whatever its name; .csv, .gz, .bz2 and .xz are written"
            )
        target = os.path.realpath(given)
        if os.path.isfile(target):
            _refuse_input(path, target, inputs)
        if is_stream(given):
            return
        if not os.path.isdir(os.path.dirname(target)):
            raise InputError(f"cannot write {path}: the directory {os.path.dirname(given)} does not exist")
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
            if not is_stream(path) and (other := flags.setdefault(os.path.realpath(path), flag)) != flag:
                raise InputError(f"{other} and {flag} both name {path}; give each its own file")


@contextmanager
def open_output(path: Destination, binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a UTF-8 stream, compressed if the name says so.

    A file takes the new contents only once the block has ended without error.
    """
    if path is None or path == "-":
        with _reporting("standard output"):
            yield from _standard_output(binary)
        return
    with _reporting(path), ExitStack() as layers:
        stream: Any = layers.enter_context(_opened(os.path.expanduser(path)))
        packing = _ending(path)
        if packing == ".gz":
            import gzip

            # Without a name and a time, equal contents make equal files.
            stream = layers.enter_context(gzip.GzipFile("", "wb", 6, stream, mtime=0))
        elif packing in _COMPRESSORS:
            stream = layers.enter_context(import_module(_COMPRESSORS[packing]).open(stream, "wb"))
        yield stream if binary else layers.enter_context(io.TextIOWrapper(stream, "utf-8", newline="\n"))


def extension(path: Destination) -> str:
    """What a name says of the contents, in lower case: ``.csv`` for ``a.CSV`` and for ``a.csv.gz``."""
    name = os.fspath(path or "")
    return _ending(os.path.splitext(name)[0] if is_compressed(name) else name)


def is_compressed(path: Destination) -> bool:
    return _ending(path) in _COMPRESSORS


def is_stream(path: Destination) -> bool:
    """Devices, pipes and open descriptors cannot be replaced by renaming."""
    if path is None or path == "-":
        return True
    given = os.path.expanduser(path)
    return _descriptor(given) is not None or (os.path.exists(given) and not os.path.isfile(given))


def free_room(path: Destination) -> float:
    """The bytes that the disk behind an output has left; infinite for a pipe or a device."""
    with suppress(OSError, AttributeError):
        given = "/dev/stdout" if path is None or path == "-" else os.path.expanduser(path)
        if os.path.isfile(given) or not os.path.exists(given):
            disk = os.statvfs(given if os.path.exists(given) else os.path.dirname(os.path.realpath(given)))
            # Some virtual file systems report no size at all.
            return disk.f_bavail * disk.f_frsize if disk.f_blocks else float("inf")
    return float("inf")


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


@contextmanager
def _opened(path: str) -> Iterator[IO[bytes]]:
    if (descriptor := _descriptor(path)) is not None:
        for earlier in filter(None, (sys.stdout, sys.stderr)):
            earlier.flush()
        # Opened anew, the file would have a second position, and the two would write over each other.
        with open(descriptor, "wb", closefd=False) as stream:
            yield stream
    elif is_stream(path):
        with open(path, "ab") as stream:
            yield stream
    else:
        # Resolved, so that a link is written through and not replaced.
        target = os.path.realpath(path)
        draft = _draft_beside(target)
        try:
            with open(draft, "xb") as stream:
                with suppress(OSError):
                    os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
                yield stream
            os.replace(draft, target)
        finally:
            with suppress(OSError):
                os.unlink(draft)


def _descriptor(path: str) -> int | None:
    """The open descriptor that a path names, or through which the shell is already writing to that file."""
    folder, name = os.path.split(path)
    if folder in ("/dev/fd", "/proc/self/fd") and name.isdecimal():
        return int(name)
    for descriptor in (1, 2):
        with suppress(OSError, ValueError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
    return None


def _ending(path: Destination) -> str:
    return os.path.splitext(path or "")[1].lower()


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
