"""Kernels that run on a device until it fails, and on the CPU from then on."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.interface import Array, Backend, Kernels
from gpuquartet.errors import InputError, first_line

if TYPE_CHECKING:
    from gpuquartet.notes import Notes
    from gpuquartet.trees.genes import GeneTrees


def warn_of_fall_back(error: Exception, notes: Notes) -> None:
    notes.warn(f"using the CPU, not the GPU: {first_line(error)}")


class GuardedBackend(Backend):
    """Results are NumPy arrays: a device may report a kernel's failure only when its result is fetched."""

    def __init__(self, device: Backend, notes: Notes) -> None:
        self.current, self.host, self.notes = device, CpuBackend(device.threads), notes
        self.name, self.threads = device.name, device.threads

    def describe(self) -> str:
        return self.current.describe()

    def load(self, genes: GeneTrees) -> GuardedKernels:
        return GuardedKernels(self, genes)

    def local_posterior(self, counts: Array, rate: float) -> Array:
        # Its cost does not grow with the genes, and is less than a round trip's.
        return self.host.local_posterior(counts, rate)

    def attempt(self, compute: Callable[[Backend], Any]) -> Any:
        if self.current is not self.host:
            try:
                return compute(self.current)
            except InputError:
                raise
            # Drivers and compilers fail in ways of their own, and none of them should end the run.
            except Exception as error:
                warn_of_fall_back(error, self.notes)
                self.current, self.name = self.host, self.host.name
        return compute(self.host)


class GuardedKernels(Kernels):
    """Genes are loaded when first needed, and reweighted copies share them."""

    backend: GuardedBackend

    def __init__(self, backend: GuardedBackend, genes: GeneTrees, loaded: Kernels | None = None) -> None:
        super().__init__(backend, genes)
        self._shared = {} if loaded is None else {loaded.backend: loaded}
        self._weighted: Kernels | None = None

    def reweighted(self, weight: NDArray[np.float64]) -> Self:
        other = super().reweighted(weight)
        other._weighted = None
        return other

    def recast(self, *arguments: Any) -> GuardedKernels:
        loaded = self.backend.attempt(lambda place: self._on(place).recast(*arguments))
        return GuardedKernels(self.backend, loaded.genes, loaded)

    def path_sums(self, *arguments: Any) -> tuple[Array, Array]:
        return self._fetched("path_sums", arguments)

    def group_quartets(self, *arguments: Any) -> Array:
        return self._fetched("group_quartets", arguments)

    def group_quartets_under(self, *arguments: Any, **named: Any) -> NDArray[np.float64]:
        return self.backend.attempt(lambda place: self._on(place).group_quartets_under(*arguments, **named))

    def screen_quartets(self, *arguments: Any, **named: Any) -> NDArray[np.float64]:
        return self.backend.attempt(lambda place: self._on(place).screen_quartets(*arguments, **named))

    def screen_quartets_under(self, *arguments: Any) -> NDArray[np.float64]:
        return self.backend.attempt(lambda place: self._on(place).screen_quartets_under(*arguments))

    def report_quartets(self, *arguments: Any, **named: Any) -> NDArray[np.float64]:
        return self.backend.attempt(lambda place: self._on(place).report_quartets(*arguments, **named))

    def quartet_counts(self, *arguments: Any) -> Array:
        return self._fetched("quartet_counts", arguments)

    def _fetched(self, kernel: str, arguments: tuple[Any, ...]) -> Any:
        def compute(place: Backend) -> Any:
            result = getattr(self._on(place), kernel)(*arguments)
            return tuple(map(place.to_host, result)) if isinstance(result, tuple) else place.to_host(result)

        return self.backend.attempt(compute)

    def _on(self, place: Backend) -> Kernels:
        if self._weighted is None or self._weighted.backend is not place:
            if place not in self._shared:
                # Frees what the failed device still holds.
                self._shared.clear()
                self._shared[place] = place.load(self.genes)
            loaded = self._shared[place]
            self._weighted = loaded if loaded.weight is self.weight else loaded.reweighted(self.weight)
        return self._weighted
