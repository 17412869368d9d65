"""Puts genes on a back end, and finds the back end of genes or of an array."""

from __future__ import annotations

import copy
import sys
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.auto.work import USUAL_JOB, Passes
from gpuquartet.backends.compute import Compute
from gpuquartet.backends.interface import Backend
from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.selection import automatic_backend, guarded, load_on, named_backend
from gpuquartet.errors import BackendError, InputError
from gpuquartet.notes import Notes
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import QuartetTable

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels


def place(genes: GeneTrees, backend: str | Backend) -> PlacedGenes:
    """Move genes to a back end, whose arrays the user will then hold."""
    kernels = (
        _automatically_loaded(genes) if backend == "auto" else kernels_for(genes, Compute(backend=backend))
    )
    return kernels.backend.placed(kernels)


def _automatically_loaded(genes: GeneTrees) -> Kernels:
    from gpuquartet.backends.auto.fallback import warn_of_fall_back

    try:
        return automatic_backend(genes).load(genes)
    except BackendError as error:
        warn_of_fall_back(error, Notes())
        return named_backend("cpu").load(genes)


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
    data: GeneTrees | PlacedGenes | QuartetTable,
    compute: Compute | None = None,
    notes: Notes | None = None,
    passes: Passes = USUAL_JOB,
    families_allowed: bool = False,
) -> Kernels:
    """The kernels over genes or a table of quartets. ``passes`` is the job, for ``auto`` to choose by.

    Placed genes stay where they are unless another back end is named. Without ``compute``, other genes use
    the CPU, so that array functions return NumPy arrays for them. Only ``auto`` ever falls back to the CPU.
    """
    if compute is None and isinstance(data, PlacedGenes):
        return data._kernels
    compute = compute or Compute(backend="cpu")
    notes, threads = notes or Notes(), compute.threads
    if isinstance(data, QuartetTable):
        from gpuquartet.backends.quartet_table import TableKernels

        if compute.backend not in ("auto", "cpu") or compute.on_cluster:
            notes.warn("a table leaves nothing to count, so it is analysed on this machine's CPU")
        return TableKernels(named_backend("cpu", threads), data)
    if isinstance(data, GeneTrees) and data.whole_families:
        if not families_allowed:
            raise InputError(
                "whole gene families are only for gq.infer and gq.score, which take backend=; for anything "
                "else, read them with multicopy=True"
            )
        from gpuquartet.backends.families import FamilyKernels

        return FamilyKernels(data, lambda trees: kernels_for(trees, compute, notes, passes), threads)
    if isinstance(data, PlacedGenes) and not compute.on_cluster and compute.backend in ("auto", data.backend):
        kernels = data._kernels
        if threads is not None and threads != kernels.backend.threads:
            kernels = copy.copy(kernels)
            kernels.backend = copy.copy(kernels.backend)
            kernels.backend.threads = threads
        if compute.backend == "auto" and not kernels.backend.on_host:
            return guarded(kernels.backend, kernels.genes, notes, kernels)
        return kernels
    genes = host_genes(data)
    if isinstance(compute.backend, Backend):
        return compute.backend.load(genes)
    if compute.on_cluster:
        from gpuquartet.backends.cluster import connect

        return connect(compute.scheduler, compute.backend, threads, notes, passes).load(genes)
    return load_on(compute.backend, genes, passes, threads, notes)


def backend_of(array: Any) -> Backend:
    """The back end that holds an array: the CPU for all but CuPy's and JAX's."""
    if "jax" in sys.modules and isinstance(array, sys.modules["jax"].Array):
        return named_backend("jax")
    if "cupy" in sys.modules and isinstance(array, sys.modules["cupy"].ndarray):
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend(device=array.device.id)
    return named_backend("cpu")
