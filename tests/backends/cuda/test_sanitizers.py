"""Every kernel under AddressSanitizer and ThreadSanitizer, and planted faults that they must find."""

from dataclasses import replace

import pytest

from gpuquartet.backends.cuda import CudaBackend
from gpuquartet.backends.cuda.programs import program, program_names
from tests.backends.cuda import workloads
from tests.backends.cuda.workloads import FETCHING, WORKLOADS, run
from tests.emulator import emulated_gpu
from tests.emulator.sanitizers import findings
from tests.generators.random_trees import random_genes

EVERY_CALL = [*WORKLOADS.values(), *FETCHING.values()]


def launches_of(*cases):
    with emulated_gpu(keep_arguments=True) as gpu:
        for genes, calls in cases:
            for call in calls:
                run(CudaBackend(), genes, call)
    return gpu.launches


@pytest.fixture(scope="module")
def small():
    ragged = random_genes(6, 3, seed=3, missing=0.2, polytomy=0.3, individuals=2, weighted=True)
    # Wider than a tile and than a block's first pass over nodes.
    wide = random_genes(35, 2, seed=4)
    across_tiles = [workloads.paths("length"), WORKLOADS["counts anchored"], WORKLOADS["groups summed"]]
    # So many quartets need 64 bits.
    huge = random_genes(1028, 1, seed=5), [lambda kernels: workloads.unfolded(kernels, "none")]
    return launches_of((ragged, EVERY_CALL), (wide, across_tiles), huge)


@pytest.fixture(scope="module")
def larger():
    ragged = random_genes(9, 40, seed=5, missing=0.4, polytomy=0.3, individuals=3, weighted=True)
    deep = random_genes(530, 1, seed=6, caterpillar=True)
    cheap = [call for name, call in WORKLOADS.items() if name not in ("counts smoothed", "counts summed")]
    return launches_of((ragged, EVERY_CALL), (random_genes(4, 1, 0), EVERY_CALL), (deep, cheap))


def within(launches, name):
    return [launch for launch in launches if launch.source == program(name).source]


@pytest.mark.parametrize("name", program_names())
def test_no_stray_access_or_undefined_behaviour(small, larger, name):
    launches = within(small + larger, name)
    assert {launch.kernel for launch in launches} == program(name).kernels.keys()
    assert findings(launches, "address") == ""


def test_the_stack_is_just_deep_enough():
    launches = within(launches_of((workloads.deepest_gene(), [workloads.unfolded])), "groups_disjoint_double")
    assert findings(launches, "address") == ""
    shorter = launches[-1].source.replace("saved[kSavedStates]", "saved[kSavedStates - 1]")
    assert "group_warp.cuh" in findings([replace(launches[-1], source=shorter)], "address")


@pytest.mark.parametrize("name", program_names())
def test_no_race(small, name):
    launches = within(small, name)
    assert {launch.kernel for launch in launches} == program(name).kernels.keys()
    assert findings(launches, "thread") == ""


@pytest.mark.parametrize(
    ("name", "right", "wrong", "sanitizer", "report"),
    [
        ("posterior", "branch < branches", "branch <= branches", "address", "heap-buffer-overflow"),
        ("paths", "path = depth[i]", "path = depth[i + 2 * kTile]", "address", "paths.cu"),
        # A missing barrier, and blocks that write the same memory.
        ("paths", "    __syncthreads();\n  }\n", "  }\n", "thread", "data race"),
        ("posterior", "posteriors + 3 * branch", "posteriors + 3 * threadIdx.x", "thread", "data race"),
        ("counts", "heap);\n  __sync", "heap);\n  if (threadIdx.x) __sync", "address", "only part of a warp"),
    ],
)
def test_a_planted_fault_is_found(small, name, right, wrong, sanitizer, report):
    source = program(name).source
    assert source.count(right) == 1
    planted = [replace(launch, source=source.replace(right, wrong)) for launch in within(small, name)]
    assert report in findings(planted, sanitizer)
