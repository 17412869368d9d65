"""Two ways to share work: every worker answers for a shard of the genes, or any worker for all of them.

This process keeps the genes, so whatever a lost worker held can be sent again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuquartet.backends.auto.work import Passes
from gpuquartet.backends.cluster.pool import Pool, WorkLostError
from gpuquartet.backends.cluster.worker import Resident
from gpuquartet.errors import BackendError
from gpuquartet.trees.edit import changed
from gpuquartet.trees.genes import GeneTrees

if TYPE_CHECKING:
    from distributed import Future

MOST_ATTEMPTS = 5
# Sharding again sends every gene again, so workers that join one by one are taken on in batches.
GROWTH_WORTH_RESHARDING = 1.25
# Bounds the results held back while an earlier job is still running.
JOBS_AHEAD_PER_WORKER = 4
# Each worker's reply may be a whole matrix, so many workers are heard a few at a time.
MOST_BYTES_FETCHED = 1 << 28

_PER_GENE = ("size", "weight", "root_edge", "names")


class Shards:
    """Runs of genes of about equal work, one on each worker."""

    def __init__(self, pool: Pool, genes: GeneTrees, backend: str, passes: Passes) -> None:
        self._pool, self._genes, self._backend = pool, genes, backend
        self._passes = passes._replace(four_sets=0, triples=0, tables=0).in_float64()
        self._workers: list[str] = []
        self._rows: list[slice] = []
        self._residents: list[Future] = []

    def reduce(
        self,
        call: Callable[..., Any],
        own: Callable[[slice], Any],
        combine: Callable[[Iterator[Any]], Any],
        reply_bytes: int = 1,
    ) -> Any:
        """Combine ``call(kernels, own(rows))`` of all shards, which arrive in the genes' order."""
        attempts = 0
        while True:
            try:
                self._update()
                futures = self._pool.submit(call, self._residents, self._workers, map(own, self._rows))
                return combine(self._results(futures, max(1, MOST_BYTES_FETCHED // reply_bytes)))
            except WorkLostError as error:
                attempts += 1
                _check_attempts(attempts, error)
                self._workers = []
                self._pool.present(fresh=True)

    def _results(self, futures: list[Future], at_once: int) -> Iterator[Any]:
        for first in range(0, len(futures), at_once):
            yield from self._pool.fetch(futures[first : first + at_once], self._workers)

    def _update(self) -> None:
        workers = self._pool.workers()
        wanted = min(len(workers), len(self._genes))
        if set(self._workers) <= set(workers) and wanted < GROWTH_WORTH_RESHARDING * len(self._workers):
            return
        work = np.cumsum(self._genes.size, dtype=np.int64)
        ends = np.searchsorted(work, work[-1] * np.arange(1, wanted + 1) // wanted) + 1
        self._rows = [slice(start, end) for start, end in pairwise([0, *np.unique(ends).tolist()])]
        self._workers, self._residents = [], []
        residents = [Resident(_shard(self._genes, rows), self._backend, self._passes) for rows in self._rows]
        self._residents = self._pool.place(residents, workers[: len(residents)])
        self._workers = workers[:wanted]


def _shard(genes: GeneTrees, rows: slice) -> GeneTrees:
    """A view, of the same width: edge weights are cut the same way."""
    own = {name: getattr(genes, name)[rows] for name in _PER_GENE}
    return changed(genes, nodes=genes.nodes.run(rows.start, rows.stop), **own)


@dataclass
class _Job:
    index: int
    item: Any
    attempts: int = 0
    future: Future | None = None


class Copies:
    """All the genes, on each worker that has been given a job."""

    def __init__(self, pool: Pool, genes: GeneTrees, backend: str, passes: Passes) -> None:
        self._pool, self._genes, self._backend, self._passes = pool, genes, backend, passes
        self._placed: dict[str, Future] = {}

    def map(self, call: Callable[..., Any], items: Iterable[Any]) -> Iterator[Any]:
        """Yield ``call(kernels, item)`` in order. A worker gives all its threads to one job at a time."""
        fresh = (_Job(index, item) for index, item in enumerate(items))
        again: list[_Job] = []
        running: dict[str, _Job] = {}
        finished: dict[int, Any] = {}
        due = 0

        def retry(worker: str, error: WorkLostError) -> None:
            again.append(running.pop(worker))
            self._placed.pop(worker, None)
            _check_attempts(again[-1].attempts, error)
            self._pool.present(fresh=True)

        while True:
            workers = self._pool.workers()
            for worker, started in list(running.items()):
                try:
                    if worker not in workers:
                        raise WorkLostError("a worker left")
                    if started.future is not None and started.future.done():
                        (finished[started.index],) = self._pool.fetch([started.future], [worker])
                        del running[worker]
                except WorkLostError as error:
                    retry(worker, error)
            in_order = []
            while due in finished:
                in_order.append(finished.pop(due))
                due += 1
            may_run_ahead = len(finished) < JOBS_AHEAD_PER_WORKER * len(workers)
            for worker in [worker for worker in self._pool.workers() if worker not in running]:
                if (job := again.pop() if again else next(fresh, None) if may_run_ahead else None) is None:
                    break
                running[worker] = job
                try:
                    self._start(call, job, worker)
                except WorkLostError as error:
                    retry(worker, error)
            yield from in_order
            if running:
                self._pool.wait_for_any([job.future for job in running.values()])
            elif not again:
                return

    def _start(self, call: Callable[..., Any], job: _Job, worker: str) -> None:
        job.attempts += 1
        if worker not in self._placed:
            share = Passes().plus(self._passes, 1 / len(self._pool.workers()))
            (self._placed[worker],) = self._pool.place(
                [Resident(self._genes, self._backend, share)], [worker]
            )
        (job.future,) = self._pool.submit(call, [self._placed[worker]], [worker], [job.item])


def _check_attempts(attempts: int, error: WorkLostError) -> None:
    if attempts >= MOST_ATTEMPTS:
        raise BackendError(
            f"the cluster lost the same work {attempts} times ({error}); see the workers' logs, and whether "
            "they ran out of memory"
        ) from error
