"""The JAX back end: the four kernels as jitted array programs, on the default device when it starts."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self, TypeVar

import jax
import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.interface import Array, Backend, EdgeWeights, Kernels
from gpuquartet.backends.jax import counts, groups, paths, posterior
from gpuquartet.backends.jax.placed import JaxGenes
from gpuquartet.backends.jax.width import in_64_bits, upload, wide
from gpuquartet.backends.queries import Reducer
from gpuquartet.errors import BackendError
from gpuquartet.threads import default_threads

if TYPE_CHECKING:
    from gpuquartet.backends.count_requests import CountRequest
    from gpuquartet.backends.queries import Queries, Weighting
    from gpuquartet.trees.genes import GeneTrees

Form = TypeVar("Form")


class JaxBackend(Backend):
    name = "jax"
    on_host = False
    compiles = True

    def __init__(self, threads: int | None = None) -> None:
        if not hasattr(jax, "enable_x64"):
            raise BackendError(f"JAX {jax.__version__} is too old; run pip install --upgrade 'jax>=0.10'")
        try:
            # Unlike the first of jax.devices(), this follows jax.default_device.
            self.device = upload(np.zeros(0)).device
        # JAX asserts that it has a platform when JAX_PLATFORMS names only absent ones.
        except (RuntimeError, AssertionError) as error:
            raise BackendError(
                f"JAX found no device ({error or 'JAX_PLATFORMS names none that is present'}); "
                "for a GPU run pip install 'jax[cuda13]', or else set JAX_PLATFORMS=cpu"
            ) from error
        self.threads = threads or default_threads()
        self.on_cpu = self.device.platform == "cpu"

    def describe(self) -> str:
        return f"JAX {jax.__version__} on {self.device.device_kind}"

    def wait(self, result: Array) -> Array:
        return jax.block_until_ready(result)

    def evaluate(self, compute: Callable[[Any], Array]) -> Array:
        return in_64_bits(compute, self.device)

    def placed(self, kernels: Kernels) -> JaxGenes:
        return JaxGenes(kernels)

    def load(self, genes: GeneTrees) -> JaxKernels:
        return JaxKernels(self, genes)

    def local_posterior(self, counts: Array, rate: float) -> Array:
        with wide(self.device):
            return posterior.local_posterior(counts, rate)

    def from_host(self, array: NDArray[Any]) -> Array:
        return upload(array, self.device)

    def to_host(self, array: Array) -> NDArray[Any]:
        return np.array(array)


class JaxKernels(Kernels):
    """``weight`` may be a tracer for ``path_sums`` and ``quartet_counts``."""

    backend: JaxBackend

    def __init__(self, backend: JaxBackend, genes: GeneTrees) -> None:
        super().__init__(backend, genes)
        self._forms: dict[Callable[..., Any], Any] = {}

    def reweighted(self, weight: Array) -> Self:
        if not isinstance(weight, jax.core.Tracer):
            return super().reweighted(weight)
        other = copy.copy(self)
        other.weight = weight
        return other

    def form(self, make: Callable[[JaxKernels], Form]) -> Form:
        """A private form of the genes on the device, made on first use and shared by reweighted copies."""
        if make not in self._forms:
            # Evaluated at once even inside the user's jit, whose tracers must not be kept.
            with jax.core.eval_context():
                self._forms[make] = make(self)
        return self._forms[make]

    def path_sums(self, edges: EdgeWeights) -> tuple[Array, Array]:
        with wide(self.backend.device):
            return paths.path_sums(self, edges)

    def group_quartets(self, queries: Queries, weighting: Weighting, reducer: Reducer) -> Array:
        with wide(self.backend.device):
            return groups.group_quartets(self, queries, weighting, reducer)

    def group_quartets_under(
        self,
        queries: Queries,
        weighting: Weighting,
        weights: NDArray[np.float64],
        reducer: Reducer = Reducer.SUM,
    ) -> NDArray[np.float64]:
        with wide(self.backend.device):
            return groups.sums_under(self, queries, weighting, weights)[..., : reducer.columns]

    def quartet_counts(self, request: CountRequest) -> Array:
        with wide(self.backend.device):
            return counts.quartet_counts(self, request)
