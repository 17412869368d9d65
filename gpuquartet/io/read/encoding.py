"""Text encodings, recognised by content."""

import codecs

from gpuquartet.errors import InputError

# UTF-32 first, because its little-endian mark begins with UTF-16's.
_WIDE_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 1024


def narrowed(data: bytes, name: str) -> bytes:
    """The text with ASCII as single bytes and no byte order mark: UTF-16 and UTF-32 become UTF-8."""
    encoding = _wide_encoding(data[:_SAMPLE_BYTES])
    if encoding is None:
        return data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name}: this {encoding.upper()} text is truncated or damaged at byte {error.start}"
        ) from None


def is_wide(data: bytes) -> bool:
    return _wide_encoding(data[:_SAMPLE_BYTES]) is not None


def decode(data: bytes) -> str:
    """UTF-8, or else Windows-1252, which is Latin-1 with more punctuation."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def is_binary(data: bytes) -> bool:
    return b"\0" in data[:_SAMPLE_BYTES]


def _wide_encoding(sample: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS.items():
        if sample.startswith(mark):
            return encoding
    if b"\0" not in sample:
        return None
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    for encoding, zeros, letters in (
        ("utf-16-le", sample[1::2], sample[::2]),
        ("utf-16-be", sample[::2], sample[1::2]),
    ):
        if (
            zeros.count(0) > len(zeros) / 3
            and letters.count(0) < len(letters) / 20
            and b"\0\0\0" not in sample
        ):
            return encoding
    return None
