"""The genes in the binary form that ``group_quartets`` walks, built on the GPU and kept there."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import ceil_div
from gpuquartet.backends.cuda.programs import Walk, program
from gpuquartet.errors import BackendError
from gpuquartet.options import spelled

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaKernels
    from gpuquartet.backends.interface import Array
    from gpuquartet.backends.queries import Weighting

_NUMBERS_IN_PLACEMENT = 5


class Forest:
    def __init__(self, kernels: CudaKernels) -> None:
        self._device = device = kernels.device
        nodes, code = kernels.genes.nodes, program("group_steps")
        leaves = np.add.reduceat(nodes.taxon >= 0, nodes.start[:-1], dtype=np.int32)
        self.leaves = int(leaves.max())
        """The most in a gene."""
        self.tagged = bool(nodes.taxon.min() < -1)
        """Whether the genes are compiled families, which may hold a species many times."""
        if self.leaves >= (limit := 4 << code.constants["kSavedStates"]):
            raise BackendError(
                f"the cuda back end takes genes of fewer than {limit} leaves; use {spelled('backend', 'cpu')}"
            )
        starts = np.append(0, np.cumsum(2 * leaves - 1, dtype=np.int64))
        self._genes, self._nodes = len(leaves), int(starts[-1])
        self._genes_per_launch = kernels.genes_per_launch
        self._starts = device.upload(starts)
        self._sizes, self._taxa = (device.empty(self._nodes, np.int32) for _ in range(2))
        self._supports, self._lengths = (device.empty(self._nodes, np.float32) for _ in range(2))
        self._weighting: Weighting | None = None
        self._weighed: dict[Walk, dict[str, Array]] = {}
        self._located: tuple[NDArray[np.int32], dict[str, Array]] | None = None

        def lay_out(start: int, stop: int, places: Array) -> None:
            device.launch_each(
                code, "lay_out_genes", stop - start,
                **kernels.nodes_from(start), genes=stop - start, places=places,
                binary_starts=self._starts[start:], sizes=self._sizes, binary_taxa=self._taxa,
                binary_supports=self._supports, binary_lengths=self._lengths,
            )  # fmt: skip

        kernels.with_scratch(_NUMBERS_IN_PLACEMENT, lay_out)

    @classmethod
    def of(cls, kernels: CudaKernels) -> Forest:
        return kernels.derived("forest", lambda: cls(kernels))

    def weighed(self, walk: Walk, weighting: Weighting) -> dict[str, Array]:
        """The genes as a walk reads them. Those of the last weighting are kept: calls come in series."""
        if weighting != self._weighting:
            self._weighting, self._weighed = weighting, {}
        kept = self._weighed
        if walk not in kept:
            arrays = {
                "sizes": self._sizes,
                "taxa": self._taxa,
                "edge_words": self._device.empty((self._nodes, 2 * walk.words), np.uint32),
                "clade_words": self._device.empty(
                    (self._nodes, walk.numbers_in_clade * walk.words), np.uint32
                ),
            }
            for start in range(0, self._genes, self._genes_per_launch):
                count = min(self._genes_per_launch, self._genes - start)
                self._device.launch_each(
                    program(walk.name), "weigh_genes", count,
                    starts=self._starts[start:], supports=self._supports, lengths=self._lengths, genes=count,
                    use_support=weighting in ("hybrid", "support"),
                    use_length=weighting in ("hybrid", "length"), **arrays,
                )  # fmt: skip
            kept[walk] = {"starts": self._starts, **arrays}
        return kept[walk]

    def spans(self, order: NDArray[np.int32], positions: Array) -> dict[str, Array]:
        """Where subtrees lie in a leaf order, given with its inverse. Those of the last order are kept."""
        located = self._located
        if located is not None and np.array_equal(order, located[0]):
            return located[1]
        located = self._located = None
        device, code, nodes = self._device, program("group_steps"), self._nodes
        rows = {"spans": nodes, "chunk_spans": ceil_div(nodes, code.constants["kWarp"])}
        leaves, subtrees = (
            {name: device.empty((rows[name], 2), np.int32) for name in rows} for _ in range(2)
        )
        device.launch_each(
            code, "locate_leaves", nodes, taxa=self._taxa, positions=positions, nodes=nodes, **leaves
        )
        device.launch_each(
            code, "locate_subtrees", nodes,
            sizes=self._sizes, leaf_spans=leaves["spans"], leaf_chunk_spans=leaves["chunk_spans"],
            nodes=nodes, **subtrees,
        )  # fmt: skip
        self._located = order.copy(), subtrees
        return subtrees
