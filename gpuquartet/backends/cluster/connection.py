"""Reaches a scheduler, or starts one with a worker for each local GPU, and closes whatever it opened."""

from __future__ import annotations

import atexit
import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from distributed import Client, LocalCluster

from gpuquartet.backends.cluster.gpus import visible_gpus
from gpuquartet.backends.cluster.pool import Pool
from gpuquartet.errors import BackendError, InputError
from gpuquartet.notes import Notes
from gpuquartet.options import spelled
from gpuquartet.threads import default_threads

SECONDS_TO_CONNECT = 4
SECONDS_TO_START_WORKERS = 120
_LOOPBACK = "127.0.0.1"


def open_pool(scheduler: Any, threads: int | None, notes: Notes) -> Pool:
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise BackendError("the distributed.Client must be open, and not asynchronous")
        return Pool(scheduler, notes, borrowed=True)
    with ExitStack() as opened:
        # Dask logs a traceback for every failure that is retried or reported here.
        for dask_log in map(logging.getLogger, ("distributed", "distributed.client")):
            opened.callback(dask_log.setLevel, dask_log.level)
            dask_log.setLevel(logging.CRITICAL + 1)
        pool = Pool(_start_local(threads, opened) if scheduler is None else _reach(scheduler, opened), notes)
        # Registered anew so that it runs before Dask's own exit handlers, which end the scheduler first.
        atexit.register(weakref.finalize(pool, opened.pop_all().close))
    return pool


def _reach(scheduler: Any, opened: ExitStack) -> Client:
    if not isinstance(scheduler, str | os.PathLike) or not (where := os.fspath(scheduler)):
        raise InputError(
            "the scheduler must be an address such as tcp://host:8786, a scheduler file or a "
            f"distributed.Client, not {scheduler!r}"
        )
    try:
        client = _client_in_time(_address(where))
    except Exception as error:  # Dask raises many kinds, depending on what answers at the address.
        raise BackendError(
            f"cannot reach a Dask scheduler at {where} ({str(error) or 'no answer'}); check that it is "
            "running, and give the address that it printed or its scheduler file"
        ) from error
    opened.callback(client.close, SECONDS_TO_CONNECT)
    return client


def _client_in_time(address: str) -> Client:
    """Dask's own time limit does not cover a port that accepts the connection and then says nothing."""
    outcome: Future[Client] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False))
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    return outcome.result(SECONDS_TO_CONNECT + 2)


def _address(where: str) -> str:
    # Dask's own reader would wait for ever for a file that is missing.
    if where.endswith(".json") or Path(where).is_file():
        return str(json.loads(Path(where).read_bytes())["address"])
    return where


def _start_local(threads: int | None, opened: ExitStack) -> Client:
    gpus = visible_gpus()
    if not gpus:
        raise BackendError(
            f"{spelled('local_gpus', True)} found no NVIDIA GPU; "
            "check nvidia-smi and CUDA_VISIBLE_DEVICES, or drop the option"
        )
    cluster = LocalCluster(
        n_workers=0,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=False,
    )
    opened.callback(cluster.close)
    client = Client(cluster.scheduler_address, set_as_default=False)
    opened.callback(client.close)
    output = Path(opened.enter_context(tempfile.TemporaryDirectory())) / "workers.log"
    each = max(1, (threads or default_threads()) // len(gpus))
    workers = [_start_worker(cluster.scheduler_address, gpu, each, output, opened) for gpu in gpus]
    deadline = time.monotonic() + SECONDS_TO_START_WORKERS
    while len(client.nthreads()) < len(gpus):
        if time.monotonic() > deadline or any(worker.poll() is not None for worker in workers):
            last_words = output.read_text(errors="replace").strip().rpartition("\n")[2]
            raise BackendError(f"a worker for {spelled('local_gpus', True)} did not start: {last_words}")
        time.sleep(0.05)
    return client


def _start_worker(
    address: str, gpu: str, threads: int, output: Path, opened: ExitStack
) -> subprocess.Popen[bytes]:
    """A command, since multiprocessing would run the user's script again. It ends if its scheduler does."""
    command = [
        *(sys.executable, "-P", "-m", "distributed.cli.dask_worker", address, "--no-nanny", "--no-dashboard"),
        *(
            "--host",
            _LOOPBACK,
            "--dashboard-address",
            f"{_LOOPBACK}:0",
            "--local-directory",
            str(output.parent),
        ),
        *("--nthreads", str(threads), "--memory-limit", "0", "--death-timeout", "60"),
    ]
    environment = {**os.environ, "CUDA_VISIBLE_DEVICES": gpu, "PYTHONPATH": os.pathsep.join(sys.path)}
    with output.open("ab") as log:
        # In its own session, so that Ctrl-C reaches only this process, which then ends the workers.
        worker = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    opened.callback(worker.wait)
    opened.callback(worker.kill)
    return worker
