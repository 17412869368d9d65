"""Options and fixtures that all tests share."""

import os
from pathlib import Path

import pytest

from gpuquartet.backends.cpu import CpuBackend, available_isas
from tests import suites

SHARED = Path(os.environ.get("GPUQUARTET_DATA", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and other programs' results."""
    if not (SHARED / "data").is_dir():
        pytest.skip("public data not found; set GPUQUARTET_DATA to its folder")
    return SHARED


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch, request):
    """No test reads or writes the timings that the user has saved. The folder is made by whoever writes."""
    folder = tmp_path_factory.getbasetemp() / "caches" / str(id(request.node))
    monkeypatch.setenv("GPUQUARTET_CACHE", str(folder))


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests that a bare pytest leaves out")
    parser.addoption("--gpu", action="store_true", help="run CUDA tests on a real GPU; fail if there is none")
    parser.addoption("--no-skips", action="store_true", help="fail if any test is skipped")


def pytest_report_header(config):
    return "quick tests only; --all runs the rest too" if suites.is_bare(config) else []


def pytest_ignore_collect(collection_path, config):
    return True if suites.is_bare(config) and suites.markers_of_path(collection_path) else None


@pytest.hookimpl(tryfirst=True)  # Before -m reads the markers.
def pytest_collection_modifyitems(config, items):
    for item in items:
        for marker in suites.implied_markers(item):
            item.add_marker(marker)
    if suites.is_bare(config):
        config.hook.pytest_deselected(items=[item for item in items if not suites.is_quick(item)])
        items[:] = filter(suites.is_quick, items)


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--no-skips") and reporter is not None and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, which --no-skips forbids.", red=True)
        session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED


def make_backend(name, real_gpu):
    if name == "jax":
        from gpuquartet.backends.jax import JaxBackend

        return JaxBackend()
    if name == "cuda" and real_gpu:
        from gpuquartet.backends.cuda import CudaBackend

        return CudaBackend()
    if name == "cuda":
        from tests.emulator import emulated_backend

        return emulated_backend()
    return CpuBackend(threads=2, isa=name)


@pytest.fixture(scope="session", params=[*available_isas(), "jax", "cuda"])
def backend(request):
    """Each instruction set that this processor has, JAX, and CUDA (emulated, unless --gpu is given)."""
    return make_backend(request.param, request.config.getoption("--gpu"))
