"""The Dask back end: each worker runs its own back end on its share of the work."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuquartet.backends.auto.work import USUAL_JOB, Passes
from gpuquartet.errors import BackendError
from gpuquartet.notes import Notes

if TYPE_CHECKING:
    from gpuquartet.backends.cluster.kernels import ClusterBackend


def connect(
    scheduler: Any,
    backend: str = "auto",
    threads: int | None = None,
    notes: Notes | None = None,
    passes: Passes = USUAL_JOB,
) -> ClusterBackend:
    """Join a cluster whose workers will use the back end of this name.

    ``scheduler`` is an address, a scheduler file, a ``distributed.Client``, or None to start a worker for
    each of this machine's GPUs. ``threads`` is for this process; workers use those they were started with.
    ``passes`` is the whole job, by whose share a worker on ``auto`` chooses.
    """
    try:
        import_module("distributed")
    except ImportError as error:
        raise BackendError(
            f"a cluster needs Dask, which cannot be imported ({error}); run pip install 'gpuquartet[dask]'"
        ) from error
    from gpuquartet.backends.cluster.connection import open_pool
    from gpuquartet.backends.cluster.kernels import ClusterBackend

    if scheduler is None and backend == "auto":
        backend = "cuda"
    return ClusterBackend(open_pool(scheduler, threads, notes or Notes()), backend, threads, passes)
