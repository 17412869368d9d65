"""Compressed files and archives, recognised by content and expanded within limits."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from gpuquartet.errors import InputError
from gpuquartet.memory import in_units, require_memory

LARGEST_EXPANSION = 32 << 30
"""Bytes, over all the files of one reading."""
LARGEST_RATIO = 200
"""Real trees compress 3 to 30 times. Expansions up to ALWAYS_ALLOWED may have any ratio."""
ALWAYS_ALLOWED = 256 << 20
DEEPEST_NESTING = 4
MOST_MEMBERS = 2_000_000

_BLOCK = 4 << 20
_DOCUMENT_PARTS = (b"[Content_Types].xml", b"mimetypeapplication/vnd.oasis")
_XZ_MEMORY = 256 << 20
_SIGNATURES = {
    b"\x1f\x8b": "gzip",
    b"\xfd7zXZ\0": "xz",
    b"PK\3\4": "zip",
    b"PK\5\6": "zip",
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
}


def container_of(data: bytes) -> str | None:
    """The name of the compression or archive format, if any."""
    if data.startswith(tuple(_SIGNATURES)):
        return next(kind for signature, kind in _SIGNATURES.items() if data.startswith(signature))
    if data.startswith(b"BZh") and re.match(rb"BZh[1-9](1AY&SY|\x17rE8P|.{0,5}\Z)", data, re.DOTALL):
        return "bz2"
    return "tar" if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257] else None


def is_document(data: bytes) -> bool:
    """Whether it is a workbook or the like, which is a zip archive or else an OLE file."""
    if not data.startswith(b"PK\3\4"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    # The list of an archive's files is at its end.
    return (
        data.startswith(_DOCUMENT_PARTS, 30)
        or re.search(rb"(?s)PK\x01\x02.{42}\[Content_Types\]\.xml", data[-(1 << 16) :]) is not None
    )


class Expander:
    """Expands the files of one reading, and keeps their total within the limits."""

    def __init__(self) -> None:
        self.stored = 0
        """Bytes of compressed input, which the caller adds to."""
        self._expanded = 0
        self._checked = 0
        self._members = 0

    def decompress(self, blocks: Iterator[bytes], kind: str, name: str, stored: bool) -> Iterator[bytes]:
        """All the streams of a file, since compressed files are often joined with cat.

        The ``blocks`` are ``stored`` if they come from a file, and not from another expansion.
        """
        new_stream = _decompressor(kind, name)
        stream = None
        with _reporting_damage(name, kind):
            for data in blocks:
                self.stored += len(data) * stored
                for start in range(0, len(data), _BLOCK // 32):
                    fresh = data[start : start + _BLOCK // 32]
                    # Tapes and xz pad streams with zeros.
                    while fresh := fresh if stream else fresh.lstrip(b"\0"):
                        stream = stream or new_stream()
                        yield from self._expansion(stream, fresh, name)
                        fresh, stream = (stream.unused_data, None) if stream.eof else (b"", stream)
            if stream:
                raise EOFError("it ends too early")

    def _expansion(self, stream: Any, data: bytes, name: str) -> Iterator[bytes]:
        """All that a decompressor makes of some more data, in blocks."""
        while True:
            yield (block := self._counted(stream.decompress(data, _BLOCK), name))
            data = getattr(stream, "unconsumed_tail", b"")
            if stream.eof or not (data or len(block) == _BLOCK or not getattr(stream, "needs_input", True)):
                return

    def members(self, data: bytes, kind: str, name: str) -> list[tuple[str, bytes]]:
        """The path and contents of each file of a zip or tar archive."""
        with _reporting_damage(name, kind):
            return list(self._zip_members(data, name) if kind == "zip" else self._tar_members(data, name))

    def _zip_members(self, data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
        import zipfile

        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [member for member in archive.infolist() if not member.is_dir()]
            size = sum(member.file_size for member in files)
            self._check(self._expanded + size, name)
            require_memory(size, f"expanding {name}", "the limit is memory; unpack it first")
            for member in files:
                if member.flag_bits & 1:
                    raise InputError(f"{name}: the archive is encrypted; unpack it first")
                with archive.open(member) as stream:
                    yield member.filename.replace("\\", "/"), self._drain(stream, name)

    def _tar_members(self, data: bytes, name: str) -> Iterator[tuple[str, bytes]]:
        import tarfile

        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            for member in archive:
                if stream := archive.extractfile(member):
                    yield member.name.removeprefix("./"), self._drain(stream, name)
            # The module takes a missing or broken header for the end of the archive.
            if data[archive.offset : archive.offset + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
                raise EOFError("it has no end mark")

    def _drain(self, stream: IO[bytes], name: str) -> bytes:
        self._members += 1
        if self._members > MOST_MEMBERS:
            raise InputError(f"{name}: the archives hold more than the limit of {MOST_MEMBERS:,} files")
        return joined((self._counted(block, name) for block in iter(lambda: stream.read(_BLOCK), b"")), name)

    def _counted(self, block: bytes, name: str) -> bytes:
        self._expanded += len(block)
        if self._expanded > self._checked + _BLOCK:
            self._checked = self._expanded
            self._check(self._expanded, name)
        return block

    def _check(self, expanded: int, name: str) -> None:
        limit = min(LARGEST_EXPANSION, max(ALWAYS_ALLOWED, LARGEST_RATIO * self.stored))
        if expanded > limit:
            raise InputError(
                f"{name}: the archive expands to more than {in_units(limit)}, the limit for one of its size; "
                "if it really holds trees, unpack it first"
            )


def joined(blocks: Iterable[bytes], name: str) -> bytes:
    """Of a text whose size is not known, and which may never end."""
    held = []
    total = checked = 0
    for block in blocks:
        held.append(block)
        total += len(block)
        if total > checked + _BLOCK:
            checked = total
            # Joining the blocks takes as much again.
            require_memory(total, f"reading more of {name}", "the limit is memory; use fewer genes")
    return b"".join(held)


def _decompressor(kind: str, name: str) -> Callable[[], Any]:
    # Not the file classes of these modules, which take a damaged later stream for the end of the file.
    if kind == "gzip":
        import zlib

        return lambda: zlib.decompressobj(zlib.MAX_WBITS | 16)
    if kind == "bz2":
        import bz2

        return bz2.BZ2Decompressor
    if kind == "xz":
        import lzma

        return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _XZ_MEMORY)
    raise InputError(f"{name}: {kind} files are not read; unpack it, or use gzip, bz2, xz, zip or tar")


@contextmanager
def _reporting_damage(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # The standard library raises a dozen unrelated types for damaged data.
        raise InputError(
            f"{name}: this {kind} file is truncated or damaged ({error}); copy or download it again"
        ) from None
