"""From what a user names (files, folders, archives, standard input) to the texts in them."""

# ruff: noqa: PTH110, PTH111, PTH112, PTH123
# pathlib takes longer to import than a small file takes to read.

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import _gpuquartet

from gpuquartet.errors import InputError
from gpuquartet.io.read.archives import DEEPEST_NESTING, Expander, container_of
from gpuquartet.io.read.encoding import decode, is_binary, narrowed
from gpuquartet.memory import require_memory
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.forest import forest_threads

STANDARD_INPUT = "standard input"

_LARGE_FILE = 8 << 20


class Source(NamedTuple):
    """One text."""

    name: str
    """As messages give it."""
    data: bytes
    """UTF-8 or Latin-1, with any line ends."""
    is_file: bool = False
    """Whether the name is a path, from which genes can be named."""

    def text(self) -> str:
        """Decoded, with line ends as \\n. Lines pasted from different files may differ in encoding."""
        data = self.data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        return data.decode() if data.isascii() else "\n".join(map(decode, data.split(b"\n")))

    def line_of(self, offset: int) -> int:
        feeds = self.data.count(b"\n", 0, offset)
        if self.data.find(b"\r", 0, offset) < 0:
            return 1 + feeds
        return 1 + feeds + self.data.count(b"\r", 0, offset) - self.data.count(b"\r\n", 0, offset)


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def text_source(text: str | bytes, name: str = "the text") -> Source:
    data = text.encode(errors="replace") if isinstance(text, str) else bytes(text)
    return Source(name, narrowed(data, name))


def read_text(path: Any) -> Source:
    """The one text of a file or an open stream, such as a map, however it is compressed or encoded."""
    sources = load_sources([path], Notes(quiet=True))
    if any(source.name.endswith(("/[Content_Types].xml", "/content.xml")) for source in sources):
        raise InputError(f"{path}: this is a spreadsheet or an office document; save it as CSV or plain text")
    if len(sources) != 1:
        raise InputError(f"{path}: expected one file, but it holds {len(sources)}")
    if is_binary(sources[0].data):
        raise InputError(f"{sources[0].name}: this is not a text file")
    return sources[0]


def load_sources(items: Iterable[Any], notes: Notes, threads: int | None = None) -> list[Source]:
    """The texts of paths and open streams, in the order given; within folders and archives, in name order."""
    loader = _Loader(forest_threads(threads))
    sources = [source for item in items for source in loader.load(item)]
    if loader.hidden:
        count = len(loader.hidden)
        notes.warn(f"skipped {counted(count, 'hidden file')}: {examples(loader.hidden, count)}")
    return sources


class _Loader:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self.hidden: list[str] = []
        self._expander = Expander()

    def load(self, item: Any) -> Iterator[Source]:
        if isinstance(item, str) and item == "-":
            if sys.stdin is None:
                raise InputError("standard input is closed")
            yield from self._stream(getattr(sys.stdin, "buffer", sys.stdin), STANDARD_INPUT)
        elif hasattr(item, "read") and not is_path(item):
            yield from self._stream(item, str(getattr(item, "name", "the stream")))
        elif not is_path(item):
            raise InputError(
                f"expected a path, an open file, Newick text or trees, not {type(item).__name__}"
            )
        else:
            name = os.fsdecode(item)
            try:
                path = name if os.path.lexists(name) else os.path.expanduser(name)
                for file in self._files_below(path) if os.path.isdir(path) else [path]:
                    yield from self._expand(_printable(file), _contents(file, self._threads), is_file=True)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise _unreadable(name, error) from None

    def _stream(self, stream: Any, name: str) -> Iterator[Source]:
        try:
            data = _drained(stream, name)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"{name}: cannot be read ({error})") from None
        yield from [text_source(data, name)] if isinstance(data, str) else self._expand(name, data, False)

    def _files_below(self, top: str) -> Iterator[str]:
        pending = _listing(top)
        # Links can lead back to a folder already read.
        visited = {os.path.realpath(top)}
        while pending:
            entry = pending.pop()
            if _is_hidden(entry.name):
                self.hidden.append(_printable(entry.path))
            elif not entry.is_dir():
                # Pipes and sockets would block, but a broken link is a missing gene.
                if entry.is_file() or not os.path.exists(entry.path):
                    yield entry.path
            elif (real := os.path.realpath(entry.path)) not in visited:
                visited.add(real)
                pending += _listing(entry.path)

    def _expand(self, name: str, data: bytes, is_file: bool, depth: int = 0) -> Iterator[Source]:
        kind = container_of(data)
        if kind is None:
            yield Source(name, narrowed(data, name), is_file)
            return
        if depth == 0:
            self._expander.stored += len(data)
        if depth == DEEPEST_NESTING:
            raise InputError(f"{name}: archives are nested beyond the limit of {DEEPEST_NESTING}; unpack it")
        if kind not in ("zip", "tar"):
            yield from self._expand(name, self._expander.decompress(data, kind, name), is_file, depth + 1)
            return
        members = self._expander.members(data, kind, name)
        for path, contents in sorted(members, key=lambda member: member[0].split("/")):
            if any(map(_is_hidden, path.split("/"))):
                self.hidden.append(_printable(f"{name}/{path}"))
            else:
                yield from self._expand(_printable(f"{name}/{path}"), contents, True, depth + 1)


def _listing(folder: str) -> list[os.DirEntry[str]]:
    """In reverse, to be taken from the end."""
    return sorted(os.scandir(folder), key=lambda entry: entry.name, reverse=True)


def _contents(path: str, threads: int) -> bytes:
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        require_memory(size, f"reading {path}", "use fewer genes")
        data = _gpuquartet.reading.read_file(file.fileno(), size, threads) if size > _LARGE_FILE else None
        return data or (file.read() if size else _drained(file, path))


def _drained(stream: Any, name: str) -> Any:
    """The bytes or text of a stream whose size is not known, and which may never end."""
    blocks = [stream.read(_LARGE_FILE)]
    total = checked = 0
    while blocks[-1]:
        total += len(blocks[-1])
        if total > checked + _LARGE_FILE:
            checked = total
            require_memory(total, f"reading more of {name}", "use fewer genes")
        blocks.append(stream.read(_LARGE_FILE))
    return blocks[0][:0].join(blocks)


def _is_hidden(name: str) -> bool:
    return (name.startswith(".") and name not in (".", "..")) or name == "__MACOSX"


def _printable(name: str) -> str:
    """File names that are not UTF-8 hold surrogates, which no output could take."""
    return name if name.isascii() else decode(name.encode(errors="surrogateescape"))


def _unreadable(name: str, error: Exception) -> InputError:
    if not name:
        return InputError("the file name is empty")
    failed = _printable(str(getattr(error, "filename", None) or name))
    if isinstance(error, FileNotFoundError):
        return InputError(f"{failed}: no such file or directory")
    return InputError(f"{failed}: cannot be read ({getattr(error, 'strerror', None) or error})")
