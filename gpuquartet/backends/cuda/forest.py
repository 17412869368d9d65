"""The genes in the binary form that ``group_quartets`` walks, kept on the GPU between calls."""

from __future__ import annotations

from typing import TYPE_CHECKING

import _gpuquartet
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cuda.device import Device, ceil_div
from gpuquartet.backends.cuda.programs import program
from gpuquartet.errors import BackendError

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Array
    from gpuquartet.backends.queries import Weighting
    from gpuquartet.trees.genes import GeneTrees

_NUMBERS_IN_TUPLES = 5
_NODES_PER_LAUNCH = 2**25


class Forest:
    def __init__(self, device: Device, genes: GeneTrees, threads: int) -> None:
        self._device, self._genes, self._threads = device, genes, threads
        leaves = int(np.count_nonzero(genes.taxon >= 0, axis=1).max())
        limit = 4 << program("groups_disjoint").constants["kSavedStates"]
        if leaves >= limit:
            raise BackendError(f"the cuda back end takes genes of fewer than {limit} leaves; use the cpu")
        self.largest = 2 * leaves - 1
        """The most nodes in a gene."""
        self._shape: dict[str, Array] = {}
        self._weighted: dict[Weighting, dict[str, Array]] = {}
        self._tuples: dict[tuple[Weighting, bool], Array] = {}
        self._located: tuple[NDArray[np.int32], dict[str, Array]] | None = None

    def arguments(self, variant: str, weighting: Weighting, order: NDArray[np.int32]) -> dict[str, Array]:
        """The arrays that describe the genes to the kernel in groups_VARIANT.cu."""
        arrays = {**self._nodes(weighting), **self._spans(order)}
        if variant != "disjoint":
            arrays["clades"] = self._summed_tuples(weighting, whole=variant == "exact")
        return arrays

    def _nodes(self, weighting: Weighting) -> dict[str, Array]:
        if weighting not in self._weighted:
            uses = weighting in ("hybrid", "support"), weighting in ("hybrid", "length")
            schedule = _gpuquartet.core.Schedule(self._genes, *uses, self._threads)
            self._shape = self._shape or self._uploaded(_gpuquartet.core.shape_arrays(schedule))
            self._weighted[weighting] = self._uploaded(_gpuquartet.core.weight_arrays(schedule))
        return {"starts": self._shape["starts"], "sizes": self._shape["sizes"], **self._weighted[weighting]}

    def _uploaded(self, arrays: dict[str, NDArray[np.number]]) -> dict[str, Array]:
        return {name: self._device.upload(array) for name, array in arrays.items()}

    def _summed_tuples(self, weighting: Weighting, whole: bool) -> Array:
        if (weighting, whole) not in self._tuples:
            nodes, genes = self._nodes(weighting), len(self._genes)
            clades = self._device.empty((len(nodes["sizes"]), _NUMBERS_IN_TUPLES))
            step = _NODES_PER_LAUNCH // self.largest
            for start in range(0, genes, step):
                count = min(step, genes - start)
                self._device.launch_each(
                    program("group_steps"), "sum_clades", count,
                    **nodes | {"starts": nodes["starts"][start:], "clades": clades}, genes=count, whole=whole,
                )  # fmt: skip
            self._tuples[weighting, whole] = clades
        return self._tuples[weighting, whole]

    def _spans(self, order: NDArray[np.int32]) -> dict[str, Array]:
        """The last leaf order is kept, because calls come in series."""
        located = self._located
        if located is not None and np.array_equal(order, located[0]):
            return located[1]
        if not np.array_equal(np.sort(order), np.arange(len(self._genes.individuals))):
            raise ValueError("a leaf order must hold every individual once")
        located = self._located = None
        device, code, nodes = self._device, program("group_steps"), len(self._shape["sizes"])
        rows = {"spans": nodes, "chunk_spans": ceil_div(nodes, code.constants["kWarp"])}
        leaves, subtrees = (
            {name: device.empty((rows[name], 2), np.int32) for name in rows} for _ in range(2)
        )
        device.launch_each(
            code, "locate_leaves", nodes,
            taxa=self._shape["taxa"], positions=device.upload(np.argsort(order), np.int32), nodes=nodes,
            **leaves,
        )  # fmt: skip
        device.launch_each(
            code, "locate_subtrees", nodes,
            sizes=self._shape["sizes"], leaf_spans=leaves["spans"], leaf_chunk_spans=leaves["chunk_spans"],
            nodes=nodes, **subtrees,
        )  # fmt: skip
        self._located = order.copy(), subtrees
        return subtrees
