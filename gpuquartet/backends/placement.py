"""Puts genes on a back end, and finds the back end of genes or of an array."""

from __future__ import annotations

import copy
import sys
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.interface import Backend
from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.selection import check_backend_name, named_backend, select_backend, warn_of_fall_back
from gpuquartet.errors import BackendError, InputError
from gpuquartet.trees.genes import GeneTrees

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels


def place(genes: GeneTrees | PlacedGenes, backend: str | Backend) -> PlacedGenes:
    """Move genes to a back end."""
    kernels = kernels_for(genes, backend)
    return kernels.backend.placed(kernels)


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
    name = "cpu" if backend is None else backend
    if not local:
        return _cluster(name, threads, scheduler, local_gpus).load(genes)
    chosen = select_backend(name, genes=genes, threads=threads, all_four_sets=all_four_sets)
    try:
        return chosen.load(genes)
    except BackendError as error:
        if backend != "auto":
            raise
        warn_of_fall_back(error)
        return named_backend("cpu", threads).load(genes)


def _cluster(name: str, threads: int | None, scheduler: str | None, local_gpus: bool) -> Backend:
    from gpuquartet.backends.cluster import connect

    check_backend_name(name)
    if scheduler is not None and local_gpus:
        raise InputError("--local-gpus starts its own scheduler; leave out either it or --scheduler")
    return connect(scheduler, name, threads)


def backend_of(array: Any) -> Backend:
    """The back end that holds an array: the CPU for all but CuPy's and JAX's."""
    if "jax" in sys.modules and isinstance(array, sys.modules["jax"].Array):
        return named_backend("jax")
    if "cupy" in sys.modules and isinstance(array, sys.modules["cupy"].ndarray):
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend(device=array.device.id)
    return named_backend("cpu")
