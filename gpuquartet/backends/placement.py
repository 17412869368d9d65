"""Puts genes on a back end, and finds the back end of genes or of an array."""

from __future__ import annotations

import copy
import sys
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.compute import Compute
from gpuquartet.backends.interface import Backend
from gpuquartet.backends.placed import PlacedGenes
from gpuquartet.backends.selection import named_backend, select_backend, warn_of_fall_back
from gpuquartet.errors import BackendError, InputError
from gpuquartet.notes import Notes
from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.quartet_table import QuartetTable

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Kernels


def place(genes: GeneTrees | PlacedGenes, backend: str | Backend) -> PlacedGenes:
    """Move genes to a back end."""
    kernels = kernels_for(genes, Compute(backend=backend))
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
    data: GeneTrees | PlacedGenes | QuartetTable,
    compute: Compute | None = None,
    notes: Notes | None = None,
    all_four_sets: bool = False,
    families_allowed: bool = False,
) -> Kernels:
    """The kernels over genes or a table of quartets.

    Placed genes stay where they are unless another back end is named. Without ``compute``, other genes use
    the CPU, so that array functions return NumPy arrays for them.
    """
    compute = compute or Compute(backend="auto" if isinstance(data, PlacedGenes) else "cpu")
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

        return FamilyKernels(data, lambda trees: kernels_for(trees, compute, notes), threads)
    if isinstance(data, PlacedGenes) and not compute.on_cluster and compute.backend in ("auto", data.backend):
        if threads is None or threads == data._kernels.backend.threads:
            return data._kernels
        kernels = copy.copy(data._kernels)
        kernels.backend = copy.copy(kernels.backend)
        kernels.backend.threads = threads
        return kernels
    genes = host_genes(data)
    if isinstance(compute.backend, Backend):
        return compute.backend.load(genes)
    if compute.on_cluster:
        from gpuquartet.backends.cluster import connect

        return connect(compute.scheduler, compute.backend, threads, notes).load(genes)
    chosen = select_backend(
        compute.backend, genes=genes, threads=threads, all_four_sets=all_four_sets, notes=notes
    )
    try:
        return chosen.load(genes)
    except BackendError as error:
        if compute.backend != "auto":
            raise
        warn_of_fall_back(error, notes)
        return named_backend("cpu", threads).load(genes)


def backend_of(array: Any) -> Backend:
    """The back end that holds an array: the CPU for all but CuPy's and JAX's."""
    if "jax" in sys.modules and isinstance(array, sys.modules["jax"].Array):
        return named_backend("jax")
    if "cupy" in sys.modules and isinstance(array, sys.modules["cupy"].ndarray):
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend(device=array.device.id)
    return named_backend("cpu")
