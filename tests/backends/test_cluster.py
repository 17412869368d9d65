"""The Dask back end, on clusters of separate processes on loopback."""

import gc
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from unittest.mock import patch

import numpy as np
import pytest
from distributed import Client

import gpuquartet as gq
from gpuquartet.backends.cluster import connect, connection, gpus, kernels, pool, sharing
from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.interface import Kernels
from gpuquartet.backends.queries import Queries, Reducer
from gpuquartet.cli import main
from tests.generators.families import assert_as_on_the_cpu
from tests.generators.random_trees import random_genes

GENES = "examples/genes.nwk"
INFER = (sys.executable, "-m", "gpuquartet", "infer", GENES)
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
ANALYSES = {
    "default": {},
    "wastrid": {"method": "wastrid"},
    "distique": {"method": "distique", "no_consensus": True},
    "bootstrap": {"method": "wastrid", "bootstrap": 8},
}


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.stack, self.workers, self.numbers = folder, stack, {}, count()
        self.file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", self.file)
        until(lambda: self.file.exists() and self.file.read_text().endswith("}"))
        self.address = json.loads(self.file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False, timeout=10)
        stack.callback(self.client.close)

    def start(self, role, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def resize(self, size):
        while len(self.workers) > size:
            self.workers.popitem()[1].kill()
        while len(self.workers) < size:
            name = f"node{next(self.numbers)}"
            options = "--no-nanny", "--nthreads", "1", "--name", name, "--local-directory", self.folder
            self.workers[name] = self.start("worker", self.address, *options)
        until(lambda: self.executed().keys() == self.workers.keys())

    def executed(self):
        """How many tasks each worker has run."""
        report = lambda dask_worker: (dask_worker.name, dask_worker.state.executed_count)  # noqa: E731
        return dict(self.client.run(report, on_error="ignore").values())

    @contextmanager
    def newest_has_version(self, version):
        def pretend(name, version, dask_worker):
            if dask_worker.name == name:
                __import__("gpuquartet").__version__ = version

        name = list(self.workers)[-1]
        self.client.run(pretend, name, version)
        yield name
        self.client.run(pretend, name, gq.__version__)


@pytest.fixture(scope="module")
def any_cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


@pytest.fixture
def cluster(any_cluster, monkeypatch):
    monkeypatch.setattr(kernels, "TILES", 6)
    monkeypatch.setattr(kernels, "GENE_QUARTETS_WORTH_A_TILE", 1)
    any_cluster.resize(2)
    return any_cluster


def around_submission(monkeypatch, number, before=lambda worker: None, after=lambda worker: None):
    """Act at a fixed point of a run, knowing a worker that gets the work. The result says if it did."""
    submit, numbers, acted = pool.Pool.submit, count(1), []

    def watched(*arguments):
        if next(numbers) != number:
            return submit(*arguments)
        worker = arguments[3][-1]
        before(worker)
        futures = submit(*arguments)
        acted.append(True)
        after(worker)
        return futures

    monkeypatch.setattr(pool.Pool, "submit", watched)
    return acted


def assert_single_process_result(analysis, scheduler):
    shared = gq.infer(GENES, **ANALYSES[analysis], scheduler=scheduler, backend="cpu")
    alone = gq.infer(GENES, **ANALYSES[analysis], backend="cpu")
    assert shared.tree.splits() == alone.tree.splits()
    assert shared.score == pytest.approx(alone.score, rel=1e-12)
    assert list(shared.branches) == list(alone.branches)
    for name, column in alone.branches.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(shared.branches[name], column, rtol=1e-9, atol=1e-12)
        else:
            np.testing.assert_array_equal(shared.branches[name], column)


@pytest.mark.parametrize(("genes", "resampled"), [(9, False), (9, True), (1, False)])
def test_kernels_equal_the_cpu(cluster, monkeypatch, genes, resampled):
    trees = random_genes(9, genes, seed=1, missing=0.2, polytomy=0.2, individuals=2, weighted=True)
    rng = np.random.default_rng(2)
    monkeypatch.setattr(sharing, "MOST_BYTES_FETCHED", 2)
    pair = [connect(cluster.client, "cpu").load(trees), CpuBackend().load(trees)]
    if resampled:
        weight = rng.integers(0, 3, genes)
        pair = [loaded.reweighted(weight) for loaded in pair]

    def check(kernel, *arguments):
        np.testing.assert_allclose(*(getattr(loaded, kernel)(*arguments) for loaded in pair), rtol=1e-12)

    for edges in "count", "length", rng.random(trees.parent.shape, np.float32):
        check("path_sums", edges)
    arcs = np.array([[(0, 2), (2, 2), (4, 3), (7, 2)], [(8, 3), (2, 1), (3, 3), (6, 2)]])[:, :, None]
    for reducer in Reducer:
        check("group_quartets", Queries.of_species(trees.species_of, np.arange(9), arcs), "none", reducer)
    for reducer in CountReducer.COUNTS, CountReducer.LOG_SUM, CountReducer.LOG_MAX:
        check("quartet_counts", CountRequest.of(trees.species_of, reducer))


@pytest.mark.parametrize("analysis", ANALYSES)
def test_all_workers_help_to_give_the_single_process_result(cluster, analysis):
    before = cluster.executed()
    assert_single_process_result(analysis, cluster.address)
    assert all(done > before[name] for name, done in cluster.executed().items())


@pytest.mark.parametrize(
    ("analysis", "when"), [("default", 3), ("wastrid", 1), ("distique", 2), ("bootstrap", 5)]
)
def test_a_worker_killed_mid_run_changes_nothing(cluster, monkeypatch, caplog, analysis, when):
    names = cluster.client.run(lambda dask_worker: dask_worker.name)
    acted = around_submission(
        monkeypatch,
        when,
        # Stopped first, so that it dies with the work unanswered.
        before=lambda worker: cluster.workers[names[worker]].send_signal(signal.SIGSTOP),
        after=lambda worker: cluster.workers.pop(names[worker]).kill(),
    )
    assert_single_process_result(analysis, cluster.client)
    assert acted and "has left the cluster" in caplog.text


@pytest.mark.parametrize("analysis", ANALYSES)
def test_a_late_worker_is_used_and_changes_nothing(cluster, monkeypatch, analysis):
    cluster.resize(1)
    monkeypatch.setattr(pool, "SECONDS_BETWEEN_ROLL_CALLS", 0.02)
    around_submission(monkeypatch, 1, after=lambda worker: cluster.resize(2))
    assert_single_process_result(analysis, cluster.client)
    assert min(cluster.executed().values()) > 0


@pytest.mark.parametrize("options", [{"bootstrap": 4}, {"method": "refined"}])
def test_whole_families_are_shared_out(cluster, options):
    before = cluster.executed()
    assert_as_on_the_cpu(options, scheduler=cluster.client, backend="cpu")
    assert all(done > before[name] for name, done in cluster.executed().items())


def test_genes_are_sent_once_and_freed_afterwards(cluster):
    genes = random_genes(8, 20, seed=3)
    backend = connect(cluster.client, "cpu")
    loaded = backend.load(genes)
    loaded.path_sums("count")
    sent = backend.pool.traffic.gene_bytes
    loaded.reweighted(np.arange(20)).path_sums("support")
    assert genes.parent.nbytes * 4 < sent == backend.pool.traffic.gene_bytes < genes.parent.nbytes * 5
    assert backend.pool.traffic.round_trips == 2
    del loaded
    gc.collect()
    until(lambda: not any(cluster.client.run(lambda dask_worker: len(dask_worker.data)).values()))


def test_a_reply_may_take_longer_than_a_roll_call(cluster, monkeypatch):
    monkeypatch.setattr(pool, "SECONDS_BETWEEN_ROLL_CALLS", 0.001)
    backend = connect(cluster.client, "cpu")
    (reply,) = backend.load(random_genes(5, 2, seed=4)).each(lambda loaded, size: bytes(size), [1 << 25])
    assert len(reply) == 1 << 25 and backend.pool.traffic.round_trips == 1


def test_restarts_on_noisy_genes_give_the_single_process_tree(cluster):
    genes = gq.simulate(25, 15, branch_length=0.3, missing=0.2, sites=100).genes
    with patch.object(
        kernels.ClusterKernels, "reweighted", autospec=True, side_effect=Kernels.reweighted
    ) as restart:
        shared = gq.infer(genes, scheduler=cluster.client, backend="cpu")
    assert restart.called and shared.newick() == gq.infer(genes, backend="cpu").newick()


def test_a_result_outlives_its_client(cluster):
    with Client(cluster.address, set_as_default=False) as client:
        result = gq.infer(GENES, method="astrid", topology_only=True, scheduler=client, backend="cpu")
    assert result.score == gq.infer(GENES, method="astrid").score


def test_the_command_takes_a_scheduler_file(cluster, capsys):
    assert main(["infer", GENES, "--weights", "none", "--scheduler", str(cluster.file)]) == 0
    shared = capsys.readouterr()
    assert main(["infer", GENES, "--weights", "none"]) == 0
    assert shared.out == capsys.readouterr().out and "2 workers" in shared.err


def test_a_workers_error_keeps_its_type_and_text(cluster):
    def job(loaded, item):
        raise gq.InputError(f"replicate {item} is bad")

    with pytest.raises(gq.InputError, match="replicate 7 is bad"):
        list(connect(cluster.client, "cpu").load(random_genes(5, 2, seed=4)).each(job, [7]))


def test_work_that_kills_its_workers_is_given_up(cluster, monkeypatch):
    monkeypatch.setattr(sharing, "MOST_ATTEMPTS", 2)
    loaded = connect(cluster.client, "cpu").load(random_genes(5, 2, seed=4))
    with pytest.raises(gq.BackendError, match="lost the same work 2 times"):
        list(loaded.each(lambda loaded, item: os._exit(1), [0]))
    cluster.resize(0)


def test_a_worker_of_another_version_is_refused_by_name(cluster):
    with cluster.newest_has_version("0.0.1") as name, pytest.raises(gq.BackendError) as error:
        connect(cluster.address)
    assert f"worker {name} " in str(error.value) and "0.0.1" in str(error.value)


def test_a_late_worker_of_another_version_is_left_out(cluster, caplog):
    cluster.resize(1)
    workers = connect(cluster.client).pool
    cluster.resize(2)
    with cluster.newest_has_version("0.0.1") as name:
        assert len(workers.present(fresh=True)) == 1
    assert f"worker {name} " in caplog.text


@contextmanager
def endless_command(cluster):
    """A process that has begun to give the workers work, in tasks of one quick replicate."""
    before = sum(cluster.executed().values())
    with subprocess.Popen(
        [*INFER, "--method", "wastrid", "--bootstrap", "100000", "--scheduler", cluster.address],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            until(lambda: sum(cluster.executed().values()) > before + 4)
            yield process
        finally:
            process.kill()


def test_ctrl_c_stops_the_command_and_frees_the_workers(cluster):
    with endless_command(cluster) as process:
        process.send_signal(signal.SIGINT)
        output, log = process.communicate(timeout=60)
    assert (process.returncode, output) == (130, "") and log.endswith("error: interrupted\n")
    until(lambda: not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))


@pytest.mark.parametrize("listening", [False, True])
def test_an_unreachable_scheduler_is_reported(monkeypatch, capsys, listening):
    monkeypatch.setattr(connection, "SECONDS_TO_CONNECT", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        assert main(["infer", GENES, "--scheduler", address]) == 1
    assert f"cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


def test_a_missing_scheduler_file_is_reported(tmp_path):
    with pytest.raises(gq.BackendError, match="absent.json"):
        connect(tmp_path / "absent.json")


def test_a_scheduler_without_workers_or_that_dies_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(pool, "SECONDS_FOR_FIRST_WORKER", 0.2)
    with ExitStack() as stack:
        doomed = Cluster(tmp_path, stack)
        with pytest.raises(gq.BackendError, match="has no workers"):
            connect(doomed.address)
        doomed.resize(1)
        with endless_command(doomed) as process:
            doomed.client.close()
            doomed.scheduler.kill()
            output, log = process.communicate(timeout=60)
    assert (process.returncode, output) == (1, "") and "Traceback" not in log
    assert log.splitlines()[-1].startswith("error: lost the Dask scheduler")


def test_local_workers_get_a_gpu_each_and_end_with_the_run(monkeypatch):
    monkeypatch.setattr(gpus, "_cards", lambda: None)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    loaded = connect(None, "cpu").load(random_genes(5, 2, seed=4))
    seen = dict(loaded.each(lambda loaded, item: (os.environ["CUDA_VISIBLE_DEVICES"], os.getpid()), range(2)))
    assert sorted(seen) == ["3", "5"]
    del loaded
    gc.collect()
    for process in seen.values():
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


def test_the_command_ends_quietly_with_local_workers(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setenv("PATH", "")
    run = subprocess.run(
        [*INFER, "--local-gpus", "--backend", "cpu", "--quiet"], capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.strip() == gq.infer(GENES).newick().strip()


def test_a_worker_whose_gpu_fails_goes_on_with_its_cpu_and_says_so(cluster):
    def offer_a_broken_gpu(offered):
        from unittest.mock import Mock

        from gpuquartet.backends import selection

        if offered:
            broken = Mock(on_host=False, threads=1, load=Mock(side_effect=RuntimeError("fell off the bus")))
            selection.automatic_backend = Mock(return_value=broken, original=selection.automatic_backend)
        else:
            selection.automatic_backend = selection.automatic_backend.original

    cluster.client.run(offer_a_broken_gpu, True)
    try:
        result = gq.infer(GENES, scheduler=cluster.address)
    finally:
        cluster.client.run(offer_a_broken_gpu, False)
    assert result.newick() == gq.infer(GENES).newick()
    assert any(re.match("worker .*: using the CPU.*fell off the bus", line) for line in result.warnings)


def test_local_workers_and_a_scheduler_exclude_each_other(cluster):
    with pytest.raises(gq.InputError, match="leave out either"):
        gq.infer(GENES, local_gpus=True, scheduler=cluster.address)


def test_local_workers_need_a_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "-1")
    with pytest.raises(gq.BackendError, match="found no NVIDIA GPU"):
        gq.infer(GENES, local_gpus=True)
