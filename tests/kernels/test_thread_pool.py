"""The threads that kernels share."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gpuquartet.backends.cpu import CpuBackend

COUNTS = np.random.default_rng(1).uniform(0, 50, (3000, 3))


def posteriors(threads):
    return CpuBackend(threads).local_posterior(COUNTS, 0.5)


def test_callers_may_use_it_at_once():
    expected = posteriors(1)
    with ThreadPoolExecutor(4) as callers:
        assert all(np.array_equal(each, expected) for each in callers.map(posteriors, [2, 5, 3] * 8))


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_gets_its_own():
    expected = posteriors(4)
    with multiprocessing.get_context("fork").Pool(1) as child:
        assert np.array_equal(child.apply_async(posteriors, [4]).get(timeout=60), expected)
