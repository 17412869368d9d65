"""The workers of a cluster: admits them, sends them work, and notices when they leave."""

from __future__ import annotations

import asyncio
import concurrent.futures
import pickle
import time
import warnings
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from uuid import uuid4

from distributed import Client, Future, wait
from distributed.protocol.pickle import dumps

import gpuquartet
from gpuquartet.backends.cluster.worker import Resident, execute
from gpuquartet.errors import BackendError
from gpuquartet.notes import Notes, counted

SECONDS_FOR_FIRST_WORKER = 4
# Long enough for a worker that crashed to be restarted.
SECONDS_FOR_REPLACEMENT = 30
SECONDS_BETWEEN_ROLL_CALLS = 0.5


class WorkLostError(Exception):
    """A worker left with genes or results that were needed."""


@dataclass
class Traffic:
    """What has passed between this process and the workers, without Dask's own framing."""

    round_trips: int = 0
    gene_bytes: int = 0
    request_bytes: int = 0
    """A request to all workers counts once: the scheduler hands out the copies."""
    result_bytes: int = 0


class Pool:
    def __init__(self, client: Client, notes: Notes, borrowed: bool = False) -> None:
        self.client, self.notes = client, notes
        self.borrowed = borrowed
        self.address = client.scheduler.address
        self.traffic = Traffic()
        self._names: dict[str, str] = {}
        self._refusals: dict[str, str] = {}
        self._present: list[str] = []
        self._last_roll_call = -float("inf")
        with self._reaching_scheduler():
            if refusal := _refusal(
                f"the scheduler {self.address}", client.run_on_scheduler(_version_probe())[0]
            ):
                raise BackendError(refusal)
        self._started = False
        workers = self.workers(SECONDS_FOR_FIRST_WORKER)
        self._started = True
        notes.tell(f"Cluster: {counted(len(workers), 'worker')} at {self.address}")

    @property
    def handed_back(self) -> bool:
        """Whether the user has closed the client that they lent."""
        return self.borrowed and self.client.status == "closed"

    def workers(self, patience: float | None = None) -> list[str]:
        """The addresses of the usable workers: at least one."""
        deadline = time.monotonic() + (SECONDS_FOR_REPLACEMENT if patience is None else patience)
        while not self.present():
            if time.monotonic() > deadline:
                raise BackendError(
                    f"the Dask scheduler at {self.address} has no workers{' left' * self._started}; "
                    f"start some with 'dask worker {self.address}', and wait until they have joined"
                )
            time.sleep(0.05)
        return self._present

    def present(self, fresh: bool = False) -> list[str]:
        """The usable workers, as of the last roll call."""
        if fresh or time.monotonic() - self._last_roll_call > SECONDS_BETWEEN_ROLL_CALLS:
            with self._reaching_scheduler():
                listed = list(self.client.nthreads())
                self._admit([worker for worker in listed if worker not in self._names])
            for worker in set(self._present) - set(listed):
                self.notes.warn(
                    f"{self._names.pop(worker)} has left the cluster; its work goes to the others"
                )
            self._present = [worker for worker in listed if worker in self._names.keys() - self._refusals]
            self._last_roll_call = time.monotonic()
        return self._present

    def place(self, residents: Sequence[Resident], workers: Sequence[str]) -> list[Future]:
        """Send genes to workers, which keep them for as long as the futures are held."""
        self.traffic.gene_bytes += sum(resident.nbytes for resident in residents)
        send = partial(self.client.scatter, hash=False, timeout=1, asynchronous=True)
        pairs = list(zip(residents, workers, strict=True))
        return self._while_present(workers, lambda: asyncio.gather(*(send(*pair) for pair in pairs)))

    def submit(
        self,
        call: Callable[..., Any],
        residents: Sequence[Future],
        workers: Sequence[str],
        own: Iterable[Any],
    ) -> list[Future]:
        """Start ``call(kernels, own[i])`` beside each resident."""
        # As bytes, which Dask neither searches nor hashes.
        shared, each = dumps(call), [dumps(argument) for argument in own]
        self.traffic.round_trips += 1
        self.traffic.request_bytes += len(shared) + sum(map(len, each))
        keys = [f"gpuquartet-{uuid4().hex}" for _ in residents]
        with self._losing_work(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return list(
                self.client.map(execute, residents, [shared] * len(each), each, key=keys, workers=workers)
            )

    def wait_for_any(self, futures: Sequence[Future]) -> None:
        """Waits no longer than until the next roll call."""
        with self.client.as_current(), suppress(TimeoutError, CancelledError):
            wait(futures, SECONDS_BETWEEN_ROLL_CALLS, "FIRST_COMPLETED")

    def fetch(self, futures: Sequence[Future], workers: Sequence[str]) -> list[Any]:
        """The results of work that needs these workers. A worker's error is raised here."""
        replies = self._while_present(workers, lambda: self.client.gather(futures, asynchronous=True))
        self.traffic.result_bytes += sum(map(len, replies))
        results = []
        for succeeded, outcome in map(pickle.loads, replies):
            if not succeeded:
                raise outcome
            result, worker_warnings = outcome
            for warning in worker_warnings:
                self.notes.warn(warning)
            results.append(result)
        return results

    def _while_present(self, workers: Sequence[str], start: Callable[[], Awaitable[Any]]) -> Any:
        """No time limit suits every transfer, and Dask would wait for ever for a lost worker to return."""

        async def run() -> Any:
            return await start()

        with self._reaching_scheduler():
            pending = asyncio.run_coroutine_threadsafe(run(), self.client.loop.asyncio_loop)
        try:
            while not concurrent.futures.wait([pending], SECONDS_BETWEEN_ROLL_CALLS).done:
                if not set(workers) <= set(self.present()):
                    raise WorkLostError("a worker left")
            with self._losing_work():
                return pending.result()
        finally:
            pending.cancel()

    def _admit(self, newcomers: list[str]) -> None:
        if not newcomers:
            return
        for worker, (version, name) in self.client.run(
            _version_probe(), workers=newcomers, on_error="ignore"
        ).items():
            self._names[worker] = f"worker {worker}" if name == worker else f"worker {name} ({worker})"
            self._refusals.pop(worker, None)
            if refusal := _refusal(self._names[worker], version):
                if not self._started:
                    raise BackendError(refusal)
                self._refusals[worker] = refusal
                self.notes.warn(f"{refusal}. It is not used")

    @contextmanager
    def _reaching_scheduler(self) -> Iterator[None]:
        try:
            if self.client.status != "running":
                raise ConnectionError("the connection was closed")
            yield
        except (OSError, CancelledError) as error:
            raise BackendError(f"lost the Dask scheduler at {self.address} ({error}); see its log") from error

    @contextmanager
    def _losing_work(self) -> Iterator[None]:
        """The workers' own errors travel as results, so whatever Dask raises is a failure of the cluster."""
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:
            # Dask keeps the error, whose frames would keep the lost work's genes on the workers.
            raise WorkLostError(str(error) or type(error).__name__) from error.with_traceback(None)


def _version_probe() -> Callable[..., tuple[str | None, str]]:
    """A nested function is sent as code, so it runs where gpuquartet is absent."""

    def probe(dask_worker: Any = None) -> tuple[str | None, str]:
        name = str(getattr(dask_worker, "name", ""))
        try:
            return __import__("gpuquartet").__version__, name
        except (ImportError, AttributeError):
            return None, name

    return probe


def _refusal(who: str, version: str | None) -> str | None:
    if version == gpuquartet.__version__:
        return None
    has = "cannot import gpuquartet" if version is None else f"has gpuquartet {version}"
    return f"{who} {has}, and this process has {gpuquartet.__version__}; install the same version on both"
