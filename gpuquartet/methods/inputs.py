"""Which input each method can use: gene trees, a table of quartets, or a list of rooted triples."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.backends.placement import kernels_for
from gpuquartet.errors import InputError
from gpuquartet.methods.registry import METHODS, Method
from gpuquartet.trees.quartet_table import QuartetTable

if TYPE_CHECKING:
    from gpuquartet.backends.interface import Backend, Kernels


def kernels_for_method(
    method: Method,
    data: Any,
    backend: str | Backend | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    *,
    local_gpus: bool = False,
) -> Kernels:
    """The kernels over genes or a table, unless the method cannot use that input."""
    if not isinstance(data, QuartetTable):
        all_four_sets = method.takes_tables and method.name != "qds"
        return kernels_for(
            data, backend, threads, scheduler, local_gpus=local_gpus, all_four_sets=all_four_sets
        )
    if data.rooted and not method.takes_triples:
        raise InputError(f"{method.name} cannot use a list of rooted triples; use --method rtds")
    if not (data.rooted or method.takes_tables):
        others = ", ".join(other.name for other in METHODS.values() if other.takes_tables)
        needed = "rooted triples" if method.takes_triples else "gene trees"
        raise InputError(
            f"{method.name} needs {needed}, and the input is a table of quartets; with a table, "
            f"--method can be {others}"
        )
    _require_overlap(data)
    from gpuquartet.backends.quartet_table import kernels_for_counts

    return kernels_for_counts(data, backend, threads, scheduler, local_gpus=local_gpus)


def _require_overlap(table: QuartetTable) -> None:
    from gpuquartet.builders.distance import require_connected

    rows = table.four_sets[table.weights.any(axis=1), : 4 - table.rooted]
    together = np.full((len(table.taxa),) * 2, np.nan)
    for column in rows.T[1:]:
        together[rows[:, 0], column] = together[column, rows[:, 0]] = 0
    require_connected(together, table.taxa)
