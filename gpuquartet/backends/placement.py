"""Genes placed on a back end, and what array functions need to keep their results there."""

from __future__ import annotations

import copy
import sys
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from gpuquartet.backends.interface import Backend
from gpuquartet.backends.selection import named_backend, select_backend, warn_of_fall_back
from gpuquartet.errors import BackendError, InputError
from gpuquartet.trees.genes import GeneTrees

if TYPE_CHECKING:
    from gpuquartet.backends.cuda import CudaBackend
    from gpuquartet.backends.interface import Array, Kernels


def _tensor(name: str) -> cached_property[Array]:
    """An array of GeneTrees, copied to the back end when first read."""
    return cached_property(lambda placed: placed._published(getattr(placed._kernels.genes, name)))


class PlacedGenes:
    """Gene trees on a back end, as ``genes.to(backend)`` returns them.

    The arrays are those of GeneTrees, as arrays of the back end. Array functions leave their results there.
    """

    parent = _tensor("parent")
    taxon = _tensor("taxon")
    support = _tensor("support")
    length = _tensor("length")
    size = _tensor("size")
    root_edge = _tensor("root_edge")
    species_of = _tensor("species_of")
    bipartitions = _tensor("bipartitions")

    def __init__(self, kernels: Kernels) -> None:
        self._kernels = kernels

    @property
    def weight(self) -> Array:
        return self._published(self._kernels.weight)

    @property
    def backend(self) -> str:
        return self._kernels.backend.name

    @property
    def taxa(self) -> tuple[str, ...]:
        return self._kernels.genes.taxa

    @property
    def individuals(self) -> tuple[str, ...]:
        return self._kernels.genes.individuals

    @property
    def names(self) -> tuple[str, ...]:
        return self._kernels.genes.names

    def __len__(self) -> int:
        return len(self._kernels.genes)

    def __repr__(self) -> str:
        return f"<GeneTrees on {self.backend}: {len(self)} genes, {len(self.taxa)} taxa>"

    def to(self, backend: str) -> PlacedGenes:
        """Move the genes to another back end."""
        return place(self, backend)

    def reweighted(self, weight: Array) -> Self:
        """The same genes with other weights, one each. Only the weights are moved."""
        genes = self._kernels.genes.reweighted(backend_of(weight).to_host(weight))
        kernels = self._kernels.reweighted(genes.weight)
        kernels.genes = genes
        return type(self)(kernels)

    def alike(self, genes: GeneTrees) -> Self:
        """Other genes on this back end, with its device and threads."""
        return type(self)(self._kernels.backend.load(genes))

    def _published(self, array: Array) -> Array:
        return self._kernels.backend.from_host(array)


def place(genes: GeneTrees | PlacedGenes, backend: str | Backend) -> PlacedGenes:
    """Move genes to a back end."""
    kernels = kernels_for(genes, backend)
    if kernels.backend.name == "jax":
        from gpuquartet.backends.jax.placed import JaxGenes

        return JaxGenes(kernels)
    return PlacedGenes(kernels)


def host_genes(genes: GeneTrees | PlacedGenes) -> GeneTrees:
    """The genes as NumPy arrays, wherever they have been placed."""
    if isinstance(genes, PlacedGenes):
        return genes._kernels.genes
    if not isinstance(genes, GeneTrees):
        raise InputError(
            f"expected gene trees, not {type(genes).__name__}; make them with gq.read(path) or gq.parse(text)"
        )
    return genes


def kernels_for(
    genes: GeneTrees | PlacedGenes,
    backend: str | Backend | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    *,
    local_gpus: bool = False,
    all_four_sets: bool = False,
) -> Kernels:
    """The kernels over these genes.

    Placed genes stay where they are unless another back end is named. With no back end, other genes use
    the CPU, so that array functions return NumPy arrays for them.
    """
    local = scheduler is None and not local_gpus
    if isinstance(genes, PlacedGenes) and local and backend in (None, "auto", genes.backend):
        if threads in (None, genes._kernels.backend.threads):
            return genes._kernels
        assert threads is not None
        kernels = copy.copy(genes._kernels)
        kernels.backend = copy.copy(kernels.backend)
        kernels.backend.threads = threads
        return kernels
    genes = host_genes(genes)
    if isinstance(backend, Backend):
        return backend.load(genes)
    chosen = select_backend(
        "cpu" if backend is None else backend,
        genes=genes,
        threads=threads,
        scheduler=scheduler,
        local_gpus=local_gpus,
        all_four_sets=all_four_sets,
    )
    try:
        return chosen.load(genes)
    except BackendError as error:
        if backend != "auto" or not local:
            raise
        warn_of_fall_back(error)
        return named_backend("cpu", threads).load(genes)


def backend_of(array: Any) -> Backend:
    """The back end that holds an array: the CPU for all but CuPy's and JAX's."""
    if "jax" in sys.modules and isinstance(array, sys.modules["jax"].Array):
        return named_backend("jax")
    if "cupy" in sys.modules and isinstance(array, sys.modules["cupy"].ndarray):
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend(device=array.device.id)
    return named_backend("cpu")


def on_device(backend: Backend, compute: Callable[[Any], Array]) -> Array:
    """The body of an array function: ``compute(xp)``, where xp is the back end's NumPy-like module.

    On JAX it runs in 64 bits and its result is narrowed to the user's width. Arrays there cannot be assigned
    to, and may be tracers whose values cannot be read.
    """
    if backend.name == "jax":
        from gpuquartet.backends.jax.width import in_64_bits

        return in_64_bits(compute)
    if backend.name == "cuda":
        device = cast("CudaBackend", backend).device
        with device.current():
            return compute(device.cupy)
    return compute(np)
