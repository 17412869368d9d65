"""Runs the compiled scanner, and says where in which file each tree is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import _gpuquartet
import numpy as np
from _gpuquartet.reading import Feature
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
_SAMPLE_BYTES = 1 << 16


@dataclass(eq=False, repr=False)
class Scanned:
    """Trees as scanned: leaves hold indices in ``labels``, and supports are on the scale of the input."""

    sources: list[Source]
    forest: Forest
    labels: list[str]
    summary: NDArray[np.void]
    number: NDArray[np.int64]
    """Each tree's position in its file, from 1."""
    empty_trees: NDArray[np.int64]
    """The source and offset of each semicolon without a tree."""
    prose: NDArray[np.int64]
    """The source and offset of each line that is neither tree nor comment."""

    def __len__(self) -> int:
        return len(self.summary)

    def has(self, feature: Feature) -> NDArray[np.bool_]:
        return self.summary["features"] & int(feature) != 0

    def keep(self, wanted: NDArray[np.bool_]) -> None:
        self.forest.keep(wanted)
        self.summary, self.number = self.summary[wanted], self.number[wanted]

    def place(self, tree: int) -> str:
        line = self._line(self.summary["source"][tree], self.summary["offset"][tree])
        return f"{line}, tree {self.number[tree]}"

    def places(self, marked: NDArray[np.bool_]) -> str:
        """Where the first few marked trees are."""
        return _some(map(self.place, np.flatnonzero(marked).tolist()), int(marked.sum()))

    def lines(self, places: NDArray[np.int64]) -> str:
        return _some((self._line(*place) for place in places), len(places))

    def _line(self, source: int, offset: int) -> str:
        return f"{self.sources[source].name}, line {self.sources[source].line_of(offset)}"


def scan(
    sources: list[Source],
    *,
    as_written: bool = False,
    support_field: int | str | None = None,
    most_labels: int = MOST_TAXA,
    threads: int | None = None,
) -> Scanned:
    """``as_written`` keeps two-way roots, and gives NaN for a missing length."""
    require_memory(_bytes_needed(sources), "reading these trees", "use fewer genes, or a larger machine")
    forest, labels, empty_trees, prose, failure = _gpuquartet.reading.scan(
        [source.data for source in sources],
        as_written,
        support_field if isinstance(support_field, int) else 0,
        support_field if isinstance(support_field, str) else "",
        most_labels,
        _CHUNK_BYTES,
        forest_threads(threads),
    )
    summary = summarise(forest)
    if failure:
        index, offset, cause, tree_offset = failure
        before = int(np.count_nonzero(summary["source"] == index))
        raise _syntax_error(sources[index], offset, decode(cause), before + 1, tree_offset)
    number = 1 + np.arange(len(summary)) - np.searchsorted(summary["source"], summary["source"])
    return Scanned(sources, forest, list(map(decode, labels)), summary, number, empty_trees, prose)


def _some(places: Iterator[str], count: int) -> str:
    return examples(places, count, shown=3, separator="; ")


def _bytes_needed(sources: list[Source]) -> float:
    """A comma stands for about two nodes, of 16 bytes in the forest and as many in the tensors."""
    return sum(
        64 * source.data.count(b",", 0, _SAMPLE_BYTES) * len(source.data) / _SAMPLE_BYTES
        for source in sources
        if len(source.data) > _SAMPLE_BYTES and source.data.find(b"[", 0, _SAMPLE_BYTES) < 0
    )


def _syntax_error(source: Source, offset: int, cause: str, number: int, tree_offset: int) -> InputError:
    line = source.line_of(offset)
    line_start = 1 + max(source.data.rfind(end, 0, offset) for end in (b"\n", b"\r"))
    column = 1 + len(decode(source.data[line_start:offset]))
    first_line = source.line_of(tree_offset) if tree_offset >= 0 else line
    begun = f" (begun on line {first_line})" if first_line != line else ""
    return InputError(f"{source.name}, line {line}, column {column}, tree {number}{begun}: {cause}")
