"""CuPy starts, and kernels are compiled, while the genes are read."""

import threading

import pytest

import gpuquartet as gq
from gpuquartet.backends import preparation
from gpuquartet.backends.auto import presence
from gpuquartet.backends.auto.work import USUAL_JOB, Passes
from gpuquartet.backends.cuda.device import Device
from gpuquartet.backends.cuda.programs import program, program_names
from gpuquartet.backends.cuda.warm_up import likely_programs
from gpuquartet.run import pipeline
from tests.emulator import emulated_gpu


@pytest.fixture
def path(tmp_path):
    gq.simulate(6, 5).genes.newick(tmp_path / "genes.nwk")
    return tmp_path / "genes.nwk"


@pytest.fixture
def slow_reading(monkeypatch):
    """Reading lasts until all other threads have ended."""
    read, before = pipeline.read_input, set(threading.enumerate())

    def slowly(*arguments, **named):
        for thread in set(threading.enumerate()) - before:
            thread.join()
        return read(*arguments, **named)

    monkeypatch.setattr(pipeline, "read_input", slowly)


@pytest.mark.parametrize("method", ["quartet", "qdc"])
def test_the_search_is_compiled_on_the_callers_gpu_by_another_thread(path, slow_reading, method):
    with emulated_gpu(devices=2) as gpu:
        gpu.cupy.cuda.runtime.setDevice(1)
        make, compilers = gpu.cupy.RawModule, {}

        def noting(code, options):
            assert code not in compilers
            compilers[code] = threading.current_thread()
            return make(code=code, options=options)

        gpu.cupy.RawModule = noting
        gq.infer(path, method=method, weights="none", topology_only=True, backend="cuda")
    assert gpu.opened == {1}
    assert threading.current_thread() not in {compilers[launch.source] for launch in gpu.launches}
    assert compilers[program("paths").source].name == "gpuquartet warm-up"


def test_all_likely_programs_exist():
    assert set(likely_programs(Passes(paths=1, sweeps=1, four_sets=1), True)) < set(program_names())


def test_faults_are_left_to_the_job_and_no_thread_outlives_it(path, slow_reading):
    before = threading.active_count()
    with emulated_gpu() as gpu:
        gpu.busy.add(0)
        with pytest.raises(gq.BackendError, match="GPU 0 failed"):
            gq.infer(path, backend="cuda")
        with pytest.raises(gq.InputError):
            gq.infer(path.with_name("absent.nwk"), backend="cuda")
    assert threading.active_count() == before


def test_compiling_stops_when_reading_does(path, monkeypatch):
    compiled, joining, join = [], threading.Event(), threading.Thread.join
    monkeypatch.setattr(threading.Thread, "join", lambda thread: (joining.set(), join(thread)))
    monkeypatch.setattr(Device, "compile", lambda self, code: (compiled.append(code), joining.wait()))
    with emulated_gpu(), pytest.raises(gq.InputError):
        gq.infer(path.with_name("absent.nwk"), backend="cuda")
    assert len(compiled) <= 1


def test_auto_starts_early_only_for_a_file_that_promises_a_gain(path, monkeypatch):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(presence, "has_cupy", lambda: True)
    monkeypatch.setattr(presence, "has_driver", lambda: True)
    long = USUAL_JOB.plus(Passes(sweeps=200))
    assert not preparation._promising(path, long, 1)
    with path.open("ab") as file:
        file.truncate(1 << 26)
    assert preparation._promising([path], long, 1)
    assert not preparation._promising([path], long, 1000)
    assert not preparation._promising("((A,B),(C,D));\0", long, 1)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert not preparation._promising([path], long, 1)
