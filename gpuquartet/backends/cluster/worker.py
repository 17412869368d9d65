"""What runs on a worker."""

from __future__ import annotations

import pickle
import traceback
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from distributed import get_worker
from distributed.protocol.pickle import dumps
from numpy.typing import NDArray

from gpuquartet.backends.selection import load_on
from gpuquartet.errors import BackendError
from gpuquartet.notes import Notes
from gpuquartet.trees.edit import stored_values
from gpuquartet.trees.genes import GeneTrees, unchecked_genes
from gpuquartet.trees.nodes import Nodes

if TYPE_CHECKING:
    from collections.abc import Callable

    from gpuquartet.backends.auto.work import Passes
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.interface import EdgeWeights, Kernels
    from gpuquartet.backends.queries import Queries, Reducer, Weighting

Weights = NDArray[np.float64] | None
"""Gene weights, or None for those that the genes came with."""


@dataclass
class Resident:
    """Genes that stay on a worker, and are loaded on its back end when first used."""

    genes: GeneTrees
    backend: str
    passes: Passes
    notes: Notes = field(default_factory=Notes, init=False)
    _kernels: Kernels | None = field(default=None, init=False)

    @property
    def nbytes(self) -> int:
        values = [*stored_values(self.genes).values(), *self.genes.nodes]
        return sum(value.nbytes for value in values if isinstance(value, np.ndarray))

    def kernels(self) -> Kernels:
        if self._kernels is None:
            threads = get_worker().state.nthreads
            self._kernels = load_on(self.backend, self.genes, self.passes, threads, self.notes)
        return self._kernels

    def __sizeof__(self) -> int:
        return self.nbytes

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask may move or spill this, and a device's arrays cannot follow.
        return _arrived, (stored_values(self.genes), self.backend, self.passes)


def _arrived(values: dict[str, Any], backend: str, passes: Passes) -> Resident:
    """The sender has checked the genes; to copy and check them again would cost more than the transfer."""

    def aligned(value: Any) -> Any:
        return np.require(value, requirements=("C", "A")) if isinstance(value, np.ndarray) else value

    values = {name: aligned(value) for name, value in values.items()}
    values["nodes"] = Nodes._make(map(aligned, values["nodes"]))
    return Resident(unchecked_genes(**values), backend, passes)


def execute(resident: Resident, call: bytes, argument: bytes) -> bytes:
    """Reply with whether the call succeeded, and its error, or its result and this worker's warnings."""
    try:
        result = pickle.loads(call)(resident.kernels(), pickle.loads(argument))
        warnings = [f"worker {get_worker().name}: {warning}" for warning in resident.notes.warnings]
        return dumps((True, (result, warnings)))
    except BackendError as error:
        return dumps((False, BackendError(f"worker {get_worker().name}: {error}")))
    except Exception as error:
        error.add_note(f"On worker {get_worker().name}:\n{traceback.format_exc()}")
        return dumps((False, error))


def path_sums(kernels: Kernels, own: tuple[Weights, EdgeWeights]) -> list[NDArray[np.float64]]:
    """The upper triangles, row after row; a single value stands for a triangle that holds no other."""
    weight, edges = own
    triangles = []
    for matrix in map(kernels.backend.to_host, _weighted(kernels, weight).path_sums(edges)):
        triangle = np.concatenate([row[i + 1 :] for i, row in enumerate(matrix)])
        triangles.append(triangle[:1] if (triangle == triangle[:1]).all() else triangle)
    return triangles


def group_quartets(
    queries: Queries, weighting: Weighting, reducer: Reducer, kernels: Kernels, weight: Weights
) -> NDArray[np.float64]:
    return kernels.backend.to_host(_weighted(kernels, weight).group_quartets(queries, weighting, reducer))


def quartet_counts(kernels: Kernels, request: CountRequest) -> NDArray[np.float64]:
    return kernels.backend.to_host(kernels.quartet_counts(request))


def run_job(job: Callable[[Kernels, Any], Any], weight: Weights, kernels: Kernels, item: Any) -> Any:
    return job(_weighted(kernels, weight), item)


def _weighted(kernels: Kernels, weight: Weights) -> Kernels:
    return kernels if weight is None else kernels.reweighted(weight)
