"""The nodes of all genes, end to end, so that memory follows the leaves and not the largest gene."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuquartet.memory import require_memory

PADDING = {"parent": -1, "taxon": -1, "support": 0, "length": 0}
"""The arrays that have a value per node, and what fills their rows in the padded view."""

SILENT, HIDDEN = (-2, -4), (-3, -4)
"""The values of ``taxon`` that tag the nodes of compiled gene families, as in kernels/common/clade.hpp."""

# Keeps the temporary arrays of a batch small enough for the cache.
_NODES_PER_BATCH = 1 << 16


class Nodes(NamedTuple):
    """Gene g has the entries from ``start[g]`` to ``start[g + 1]``. GeneTrees describes their values."""

    start: NDArray[np.int64]
    parent: NDArray[np.int32]
    """Counted from the gene's first node."""
    taxon: NDArray[np.int32]
    support: NDArray[np.float32]
    length: NDArray[np.float32]
    width: int
    """The columns of the padded view, which no gene exceeds."""

    @classmethod
    def of_padded(cls, size: NDArray[np.int32], tensors: dict[str, NDArray[Any]]) -> Nodes:
        width = tensors["parent"].shape[1]
        filled = slice(None) if (size == width).all() else (np.arange(width) < size[:, None]).ravel()
        flat = {name: frozen(tensor.reshape(-1)[filled]) for name, tensor in tensors.items()}
        return cls(starts_of(size), **flat, width=width)

    def padded(self, name: str) -> NDArray[Any]:
        """One of the arrays as genes × width."""
        values, shape = getattr(self, name), (len(self.start) - 1, self.width)
        if len(values) == shape[0] * shape[1]:
            return values.reshape(shape)
        require_memory(
            9 * shape[0] * shape[1],
            f"padding {shape[0]:,} trees to the {shape[1]:,} nodes of the largest",
            "leave out the largest trees, or use fewer genes",
        )
        tensor = np.full(shape, PADDING[name], values.dtype)
        tensor[np.arange(self.width) < np.diff(self.start)[:, None]] = values
        return frozen(tensor)

    def span(self, gene: int) -> slice:
        return slice(self.start[gene], self.start[gene + 1])

    def genes(self) -> NDArray[np.intp]:
        """The gene of each node."""
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))

    def run(self, first: int, stop: int) -> Nodes:
        """A view of consecutive genes, of the same width."""
        start = self.start[first : stop + 1]
        return self._taken(slice(start[0], start[-1]), frozen(start - start[0]), self.width)

    def batches(self) -> Iterator[tuple[Nodes, slice]]:
        """All the genes as runs, each with its place in these arrays."""
        genes = len(self.start) - 1
        step = max(1, _NODES_PER_BATCH * genes // len(self.parent))
        for first in range(0, genes, step):
            stop = min(first + step, genes)
            yield self.run(first, stop), slice(self.start[first], self.start[stop])

    def chosen(self, genes: NDArray[np.intp]) -> Nodes:
        size = np.diff(self.start)[genes]
        start = starts_of(size)
        nodes = np.arange(start[-1]) + np.repeat(self.start[genes] - start[:-1], size)
        return self._taken(nodes, start, int(size.max()))

    def _taken(self, nodes: slice | NDArray[np.intp], start: NDArray[np.int64], width: int) -> Nodes:
        return Nodes(start, **{name: frozen(getattr(self, name)[nodes]) for name in PADDING}, width=width)


def starts_of(size: NDArray[np.integer]) -> NDArray[np.int64]:
    return frozen(np.append(0, np.cumsum(size, dtype=np.int64)))


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The array over a ``bytes`` object, which unlike a cleared flag cannot be made writable again."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    # NumPy unpickles large arrays as writable views of bytes.
    if (
        isinstance(owner, bytes)
        and not array.flags.writeable
        and array.flags.c_contiguous
        and array.flags.aligned
    ):
        return array.view()
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)
