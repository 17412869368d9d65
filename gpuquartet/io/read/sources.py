"""From what a user names (files, folders, archives, standard input) to the texts in them."""

# ruff: noqa: PTH110, PTH111, PTH112, PTH123, PTH206, PTH207
# pathlib takes longer to import than a small file takes to read.

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import _gpuquartet

from gpuquartet.errors import InputError
from gpuquartet.io.read.archives import DEEPEST_NESTING, Expander, container_of, is_document, joined
from gpuquartet.io.read.encoding import decode, is_binary, is_wide, narrowed
from gpuquartet.notes import Notes, counted, examples
from gpuquartet.trees.forest import forest_threads

STANDARD_INPUT = "standard input"

_LARGE_FILE = 8 << 20
# So much text is read at once, over all files. Of each further file, only the start is read until its turn.
_MOST_HELD = 48 << 20
_START_BYTES = 1 << 14
_BLOCK_BYTES = 1 << 20


class Source(NamedTuple):
    """One text."""

    name: str
    """As messages give it."""
    data: bytes
    """UTF-8 or Latin-1, with any line ends. Only the start, if there is a ``rest``."""
    is_file: bool = False
    """Whether the name is a path, from which genes can be named."""
    in_folder: bool = False
    """Whether it was found in a folder or an archive, and not named itself."""
    rest: Iterator[bytes] | None = None
    """What follows ``data``, in blocks. It can be read once."""

    def blocks(self) -> Iterator[bytes]:
        return chain([self.data], self.rest or ())

    def whole(self) -> Source:
        return self._replace(data=joined(self.blocks(), self.name), rest=None) if self.rest else self

    def filled(self, size: int) -> Source:
        """With more than ``size`` bytes in ``data``, or else whole."""
        if self.rest is None or len(self.data) > size:
            return self
        blocks, held = [], 0
        for block in self.blocks():
            blocks.append(block)
            if (held := held + len(block)) > size:
                return self._replace(data=b"".join(blocks))
        return self._replace(data=b"".join(blocks), rest=None)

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


def is_pattern(name: str) -> bool:
    """Whether it has wildcards that no shell has expanded, as on Windows, within quotes or in Python."""
    return any(mark in name for mark in "*?[") and not os.path.lexists(os.path.expanduser(name))


def text_source(text: str | bytes, name: str = "the text") -> Source:
    data = text.encode(errors="replace") if isinstance(text, str) else bytes(text)
    return Source(name, narrowed(data, name))


def read_text(path: Any) -> Source:
    """The one text of a file or an open stream, such as a map, however it is compressed or encoded."""
    sources = load_sources([path], Notes(quiet=True))
    refuse_documents(sources)
    if len(sources) != 1:
        raise InputError(f"{path}: expected one file, but it holds {len(sources)}")
    if is_binary(sources[0].data):
        raise InputError(f"{sources[0].name}: this is not a text file")
    return sources[0].whole()


def refuse_documents(sources: list[Source]) -> None:
    if document := next((source for source in sources if is_document(source.data)), None):
        raise InputError(
            f"{document.name}: this is a spreadsheet or an office document; save it as CSV or plain text"
        )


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
        self._room = _MOST_HELD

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
                for path in _paths_named(name):
                    in_folder = os.path.isdir(path)
                    for file in self._files_below(path) if in_folder else [path]:
                        source = self._opened(file, in_folder)
                        yield from [source] if _is_plain_tree(source.data) else self._expand(source)
            except InputError:
                raise
            except (OSError, ValueError) as error:
                raise _unreadable(name, error) from None

    def _stream(self, stream: Any, name: str) -> Iterator[Source]:
        return self._expand(self._held(Source(name, b"", rest=_stream_blocks(stream, name))))

    def _opened(self, path: str, in_folder: bool) -> Source:
        name = _printable(path)
        with open(path, "rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            if size > max(self._room, _START_BYTES):
                start = file.read(_START_BYTES)
                return Source(name, start, True, in_folder, _file_blocks(path, len(start)))
            if not size:
                # A pipe cannot be opened a second time.
                return self._held(
                    Source(name, b"", True, in_folder, _pipe_blocks(os.dup(file.fileno()), name))
                )
            self._room -= size
            data = (
                _gpuquartet.reading.read_file(file.fileno(), size, self._threads)
                if size > _LARGE_FILE
                else None
            )
            return Source(name, data or file.read(), True, in_folder)

    def _held(self, source: Source) -> Source:
        """Whole if there is room for it."""
        source = source.filled(max(self._room, _START_BYTES))
        self._room -= len(source.data)
        return source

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

    def _expand(self, source: Source, depth: int = 0) -> Iterator[Source]:
        name, kind = source.name, container_of(source.data)
        source = source.whole() if kind in ("zip", "tar") or is_wide(source.data) else source
        if kind is None or is_document(source.data):
            yield source if kind else source._replace(data=narrowed(source.data, name))
            return
        if depth == DEEPEST_NESTING:
            raise InputError(f"{name}: archives are nested beyond the limit of {DEEPEST_NESTING}; unpack it")
        if kind not in ("zip", "tar"):
            blocks = self._expander.decompress(source.blocks(), kind, name, stored=depth == 0)
            yield from self._expand(self._held(source._replace(data=b"", rest=blocks)), depth + 1)
            return
        self._expander.stored += len(source.data) * (depth == 0)
        members = self._expander.members(source.data, kind, name)
        for path, contents in sorted(members, key=lambda member: member[0].split("/")):
            if any(map(_is_hidden, path.split("/"))):
                self.hidden.append(_printable(f"{name}/{path}"))
            else:
                yield from self._expand(Source(_printable(f"{name}/{path}"), contents, True, True), depth + 1)


def _is_plain_tree(data: bytes) -> bool:
    """Whether it begins as Newick in a narrow encoding does, and not as Zstandard does."""
    return data.startswith(b"(") and data.find(b"\0", 0, 1024) < 0 and not data.startswith(b"(\xb5")


def _paths_named(name: str) -> list[str]:
    if not is_pattern(name):
        return [name if os.path.lexists(name) else os.path.expanduser(name)]
    import glob

    # Brackets may be part of a folder's name.
    pattern = os.path.expanduser(name)
    paths = glob.glob(pattern, recursive=True) or glob.glob(pattern.replace("[", "[[]"), recursive=True)
    if not paths:
        raise InputError(f"{name}: no such file, and none that matches it as a pattern")
    # After **, a folder's files are listed themselves.
    return sorted(
        (path for path in paths if "**" not in name or not os.path.isdir(path)),
        key=lambda path: path.split(os.sep),
    )


def _listing(folder: str) -> list[os.DirEntry[str]]:
    """In reverse, to be taken from the end."""
    return sorted(os.scandir(folder), key=lambda entry: entry.name, reverse=True)


def _file_blocks(path: str, start: int) -> Iterator[bytes]:
    """The file is closed between blocks, since thousands may be waiting for their turn."""
    while True:
        try:
            with open(path, "rb", buffering=0) as file:
                file.seek(start)
                block = file.read(_BLOCK_BYTES)
        except OSError as error:
            raise _unreadable(path, error) from None
        if not block:
            return
        start += len(block)
        yield block


def _pipe_blocks(descriptor: int, name: str) -> Iterator[bytes]:
    with open(descriptor, "rb") as pipe:
        yield from _stream_blocks(pipe, name)


def _stream_blocks(stream: Any, name: str) -> Iterator[bytes]:
    try:
        while block := stream.read(_BLOCK_BYTES):
            yield block.encode(errors="replace") if isinstance(block, str) else block
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot be read ({error})") from None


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
