"""The counting methods and their array functions give the same on every back end."""

from functools import partial

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.methods.options import MethodOptions
from gpuquartet.methods.registry import REGISTRY
from tests.generators.random_trees import random_genes

GENES = random_genes(8, 40, seed=3, missing=0.2, polytomy=0.2, individuals=3, weighted=True)


@pytest.mark.parametrize(
    "name", ["distique", "distique-max", "distique-single", "distique-double", "qdc", "wqdc", "rtdc", "wqfm"]
)
def test_methods(backend, name):
    options = MethodOptions(outgroup=(0,))
    found, expected = (REGISTRY[name].run(one.load(GENES), options) for one in (backend, CpuBackend()))
    assert found.splits() == expected.splits() and len(found.splits()) == 5


@pytest.mark.parametrize(
    "function",
    [
        gq.quartet_frequencies,
        partial(gq.quartet_frequencies, outgroup=[0]),
        partial(gq.anchored_distances, form="max"),
        partial(gq.anchored_distances, anchors=[4, 1]),
        partial(gq.metrization, kind="triple", outgroup=[0]),
    ],
    ids=["four-sets", "triples", "max", "double-anchored", "metrization"],
)
def test_arrays(backend, function):
    # JAX may return 32 bits.
    np.testing.assert_allclose(backend.to_host(function(GENES.to(backend))), function(GENES), rtol=1e-6)
