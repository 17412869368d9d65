"""Feeds texts to the compiled scanner, a piece at a time, and says where in which file each tree is."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from _gpuquartet.reading import Feature, Scanner
from numpy.typing import NDArray

from gpuquartet.errors import InputError
from gpuquartet.io.read.encoding import decode
from gpuquartet.io.read.sources import Source
from gpuquartet.memory import require_memory
from gpuquartet.notes import examples
from gpuquartet.trees.forest import Forest, forest_threads, summarise

MOST_TAXA = 1_000_000
MOST_MAPPED_NAMES = 50_000_000

_CHUNK_BYTES = 1 << 17
# Per thread, so that each has several of even the largest trees.
_PIECE_BYTES = 16 << 20
_SAMPLE_BYTES = 1 << 16


@dataclass(eq=False, repr=False)
class Scanned:
    """Trees as scanned: leaves hold indices in ``labels``, and supports are on the scale of the input."""

    sources: list[Source]
    forest: Forest
    labels: list[str]
    summary: NDArray[np.void]
    number: NDArray[np.int64]
    """Each tree's position in its file, from 1. A line that stands for a failed locus has one too."""
    empty_trees: NDArray[np.int64]
    """The source and line of each semicolon without a tree."""
    missing_trees: NDArray[np.int64]
    """Likewise, of each NA in place of a tree."""
    prose: NDArray[np.int64]
    """Likewise, of each line that is neither tree nor comment."""

    def __len__(self) -> int:
        return len(self.summary)

    def has(self, feature: Feature) -> NDArray[np.bool_]:
        return self.summary["features"] & int(feature) != 0

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        self.forest.keep(wanted)
        self.summary, self.number = self.summary[wanted], self.number[wanted]

    def refresh(self) -> None:
        """After a change to the forest."""
        self.summary = summarise(self.forest)

    def written_names(self) -> dict[int, str]:
        return {tree: decode(name).removesuffix(":") for tree, name in self.forest.written_names().items()}

    def place(self, tree: int) -> str:
        line = self._line(self.summary["source"][tree], self.summary["line"][tree])
        return f"{line}, tree {self.number[tree]}"

    def places(self, marked: NDArray[np.bool_], names: list[str] | None = None) -> str:
        """Where the first few marked trees are, each after its name if those are given."""
        trees = np.flatnonzero(marked).tolist()
        texts = (f"{names[tree]} in {self.place(tree)}" if names else self.place(tree) for tree in trees)
        return _some(texts, len(trees))

    def lines(self, places: NDArray[np.int64]) -> str:
        return _some((self._line(*place) for place in places), len(places))

    def _line(self, source: int, line: int) -> str:
        return f"{self.sources[source].name}, line {line}"


def scan(
    sources: list[Source],
    *,
    as_written: bool = False,
    support_field: int | str | None = None,
    full_support: float = 100,
    most_labels: int = MOST_TAXA,
    threads: int | None = None,
) -> Scanned:
    """``as_written`` keeps two-way roots, and gives NaN for a missing length."""
    field, key = (0, support_field) if isinstance(support_field, str) else (support_field or 0, "")
    threads = forest_threads(threads)
    scanner = Scanner(as_written, field, key, full_support, most_labels, _CHUNK_BYTES, threads)
    column = _feed(scanner, sources, _PIECE_BYTES * threads)
    failure = scanner.failure()
    forest, labels, empty_trees, missing_trees, prose = scanner.finish()
    summary = summarise(forest)
    places = np.column_stack([summary["source"], summary["line"]])
    failed_loci = np.concatenate([empty_trees, missing_trees])
    if failure:
        source, _, line, cause, tree_line = failure
        number = _positions(np.vstack([places, [source, tree_line]]), failed_loci)[-1]
        begun = f" (begun on line {tree_line})" if tree_line != line else ""
        raise InputError(
            f"{sources[source].name}, line {line}, column {column}, tree {number}{begun}: {decode(cause)}"
        )
    number = _positions(places, failed_loci)
    names = list(map(decode, labels))
    scanned = Scanned(sources, forest, names, summary, number, empty_trees, missing_trees, prose)
    if "#" in "".join(names):
        _refuse_hybrid_leaves(scanned)
    return scanned


def _refuse_hybrid_leaves(scanned: Scanned) -> None:
    """The scanner refuses internal hybrid nodes. One that is a leaf is written twice, as A#H1 and #H1."""
    tags = [re.search(r"#(?:H|LGT|R)\d+$", name) for name in scanned.labels]
    bare = {tag[0]: number for number, tag in enumerate(tags) if tag and not tag.start()}
    groups = np.array([bare.get(tag[0], -1) if tag else -1 for tag in tags], np.int32)
    _, tree, label = scanned.forest.census(groups, len(tags))
    if tree >= 0:
        raise InputError(
            f"{scanned.place(tree)}: this is a network, with the hybrid node '{scanned.labels[label]}', "
            "where a tree is expected; give one of the trees that it displays, such as its major tree"
        )


def _some(places: Iterator[str], count: int) -> str:
    return examples(places, count, shown=3, separator="; ")


def _positions(trees: NDArray[np.int64], failed_loci: NDArray[np.int64]) -> NDArray[np.int64]:
    """From rows of a source and a line. A spare semicolon on a tree's own line stands for no locus."""
    number = 1 + np.arange(len(trees)) - np.searchsorted(trees[:, 0], trees[:, 0])
    if len(failed_loci) and len(trees):
        lines, gaps = ((places[:, 0] << 40) + places[:, 1] for places in (trees, failed_loci))
        gaps = np.sort(gaps[lines[np.searchsorted(lines, gaps) % len(lines)] != gaps])
        number += np.searchsorted(gaps, lines) - np.searchsorted(gaps, trees[:, 0] << 40)
    return number


def _feed(scanner: Scanner, sources: list[Source], piece_bytes: int) -> int:
    """Small texts go together, and large ones in pieces. Returns the column of a failure, or else 0."""
    texts: list[bytes] = []
    held = 0
    for index, given in enumerate(sources):
        source = _trees_only(given.filled(piece_bytes))
        if source.rest is None:
            texts.append(source.data)
            held += len(source.data)
        if source.rest is not None or held >= piece_bytes or index == len(sources) - 1:
            _require_nodes(held, texts[0] if texts else b"")
            scanner.read(texts)
            if failure := scanner.failure():
                first = index + (source.rest is None) - len(texts)
                return _column(texts[failure[0] - first][: failure[1]], 1)
            texts, held = [], 0
        if source.rest is not None and (column := _feed_pieces(scanner, source, piece_bytes)):
            return column
    return 0


def _feed_pieces(scanner: Scanner, source: Source, piece_bytes: int) -> int:
    # One buffer serves all pieces, since fresh memory costs more than the copying.
    buffer = np.empty(0, np.uint8)
    held, due, column = 0, piece_bytes, 1
    for block in chain(source.blocks(), [None]):
        if block is not None:
            if held + len(block) > len(buffer):
                size = max(due, held + len(block)) + (2 << 20)
                require_memory(
                    size, f"{source.name}: reading on to the next semicolon", "the limit is memory"
                )
                buffer, before = np.empty(size, np.uint8), buffer
                buffer[:held] = before[:held]
                del before
            buffer[held : held + len(block)] = np.frombuffer(block, np.uint8)
            held += len(block)
        if block is None or held >= due:
            _require_nodes(held, source.data)
            used = scanner.read_piece(buffer[:held], block is None)
            if failure := scanner.failure():
                return _column(buffer[: failure[1]].tobytes(), column)
            # The next piece nearly always begins a line, and then its column does not matter.
            if used and (used == held or buffer[used] not in b"\r\n"):
                column = _column(buffer[:used].tobytes(), column)
            buffer[: held - used] = buffer[used:held]
            held -= used
            due = max(piece_bytes, 2 * held)
    return 0


def _column(before: bytes, first_column: int) -> int:
    """Of the place that follows a text, which itself begins in ``first_column``."""
    line_start = 1 + max(before.rfind(b"\n"), before.rfind(b"\r"))
    return (1 if line_start else first_column) + len(decode(before[line_start:]))


def _trees_only(source: Source) -> Source:
    """The column of trees, if the text is a table. Most texts show at once that they are not."""
    data = source.data
    after_tree = data.find(b";") + 1
    is_plain = data.startswith(b"(") and after_tree and data[after_tree : after_tree + 1] in b"\r\n("
    if is_plain or (not data.startswith(b"(") and re.search(rb"(?i)#nexus|begin\s+trees", data[:1024])):
        return source
    from gpuquartet.io.read.tree_tables import tree_column

    return tree_column(source)


def _require_nodes(size: int, sample: bytes) -> None:
    """A comma stands for about two nodes, of 16 bytes each."""
    if size > _SAMPLE_BYTES and sample and sample.find(b"[", 0, _SAMPLE_BYTES) < 0:
        commas = sample.count(b",", 0, _SAMPLE_BYTES) / min(len(sample), _SAMPLE_BYTES)
        require_memory(
            40 * commas * size, "reading more of these trees", "use fewer genes, or a larger machine"
        )
