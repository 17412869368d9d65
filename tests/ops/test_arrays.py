"""Placed genes and array functions on each back end."""

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.placement import backend_of
from gpuquartet.methods.registry import REGISTRY
from tests.backends.cuda.conftest import cuda  # noqa: F401
from tests.emulator import emulated_gpu
from tests.generators.random_trees import edges_to_root, random_genes
from tests.ops.array_functions import ARRAY_FUNCTIONS, GENES

TENSORS = "parent", "taxon", "support", "length", "size", "weight", "root_edge", "species_of", "bipartitions"


@pytest.fixture(params=["cpu", "cuda", "jax"])
def name(request):
    if request.param == "cuda":
        request.getfixturevalue("cuda")
    return request.param


def fetched(array, name):
    backend = backend_of(array)
    assert backend.name == name
    return backend.to_host(array)


def test_the_documented_example():
    genes = gq.parse("((A:1,B:2)90:3,C:4,(D:5,E:6)50:7);((A:1,C:1)100:1,B:1,D:1);")
    assert genes.parent.tolist() == [[2, 2, 7, 7, 6, 6, 7, -1], [2, 2, 5, 5, 5, -1, -1, -1]]
    assert genes.taxon.tolist() == [[0, 1, -1, 2, 3, 4, -1, -1], [0, 2, -1, 1, 3, -1, -1, -1]]
    assert genes.bipartitions[..., 0].tolist() == [[1, 2, 3, 4, 8, 16, 24, 31], [1, 4, 5, 2, 8, 15, 0, 0]]
    assert genes.length[0].tolist() == [1, 2, 3, 4, 5, 6, 7, 0] and genes.size.tolist() == [8, 6]
    np.testing.assert_allclose(genes.support[0], [0, 0, 0.9, 0, 0, 0, 0.5, 0])


@pytest.mark.parametrize("taxa", [4, 32, 33, 70])
def test_bipartitions_are_the_leaves_below_each_node(taxa):
    genes = random_genes(taxa, 5, seed=taxa, missing=0.2, polytomy=0.3)
    expected = np.zeros((*genes.parent.shape, 32 * -(-taxa // 32)), np.uint8)
    for gene, size in enumerate(genes.size):
        for leaf, path in edges_to_root(genes.parent[gene], genes.taxon[gene]).items():
            expected[gene, [*path, size - 1], leaf] = 1
    bits = np.unpackbits(genes.bipartitions.view(np.uint8), axis=-1, bitorder="little")
    np.testing.assert_array_equal(bits, expected)


@pytest.mark.parametrize("name", ["cpu", "cuda"], indirect=True)
def test_results_have_no_gaps_or_reversals_that_dlpack_could_not_share(name):
    placed = GENES.to(name)
    arrays = {title: function(placed) for title, function in ARRAY_FUNCTIONS.items()}
    for title, array in (arrays | {tensor: getattr(placed, tensor) for tensor in TENSORS}).items():
        assert array.flags.c_contiguous or array.flags.f_contiguous, title


def test_tensors_are_arrays_of_the_back_end(name):
    placed = GENES.to(name)
    assert (placed.backend, len(placed), placed.taxa, placed.names) == (
        name,
        len(GENES),
        GENES.taxa,
        GENES.names,
    )
    for tensor in TENSORS:
        np.testing.assert_array_equal(fetched(getattr(placed, tensor), name), getattr(GENES, tensor))
    np.testing.assert_array_equal(fetched(placed.to("cpu").parent, "cpu"), GENES.parent)


@pytest.mark.parametrize("function", ARRAY_FUNCTIONS)
def test_results_stay_on_the_back_end_and_pass_by_dlpack(name, function):
    weight = np.arange(len(GENES)) % 4 / 2
    result = ARRAY_FUNCTIONS[function](GENES.to(name).reweighted(weight))
    expected = ARRAY_FUNCTIONS[function](GENES.reweighted(weight))
    assert isinstance(expected, np.ndarray) and expected.dtype == np.float64 and np.nanmax(expected) > 0
    np.testing.assert_allclose(fetched(result, name), expected, rtol=1e-6, atol=1e-30)
    np.testing.assert_array_equal(np.from_dlpack(result, device="cpu"), fetched(result, name))


@pytest.mark.jax
def test_dlpack_between_jax_and_numpy_shares_memory():
    import jax

    with jax.default_device(jax.devices("cpu")[0]):
        result = gq.internode_distances(GENES.to("jax"))
    assert np.from_dlpack(result).ctypes.data == result.unsafe_buffer_pointer()
    with jax.enable_x64(True):
        distances = gq.internode_distances(GENES)
        np.testing.assert_array_equal(jax.numpy.from_dlpack(distances), distances)


def test_weights_may_come_from_the_back_end_and_are_checked(name):
    placed = GENES.to(name)
    doubled = placed.reweighted(placed.weight * 2)
    np.testing.assert_array_equal(
        fetched(gq.quartet_frequencies(doubled), name), 2 * gq.quartet_frequencies(GENES)
    )
    np.testing.assert_array_equal(fetched(placed.weight, name), GENES.weight)
    for wrong in placed.weight[1:], -placed.weight:
        with pytest.raises(gq.InputError):
            placed.reweighted(wrong)


def test_infer_runs_where_the_genes_are(name):
    weight = np.arange(len(GENES)) % 3
    result = gq.infer(GENES.to(name).reweighted(weight), threads=3)
    assert result.backend == name and result.newick() == gq.infer(GENES.reweighted(weight)).newick()


def on_second_gpu(gpu):
    gpu.cupy.cuda.runtime.setDevice(1)
    placed = GENES.to("cuda")
    gpu.cupy.cuda.runtime.setDevice(0)
    return placed


@pytest.mark.parametrize("function", ARRAY_FUNCTIONS)
@pytest.mark.cuda
def test_array_functions_use_the_gpu_of_their_argument_and_download_nothing(function):
    with emulated_gpu(devices=2) as gpu:
        placed = on_second_gpu(gpu)
        result = ARRAY_FUNCTIONS[function](placed)
        assert (result.device.id, gpu.current, gpu.downloads) == (1, 0, 0) and gpu.launches
        with pytest.raises(ValueError, match="current device"):
            result + 1


@pytest.mark.parametrize("method", [name for name in REGISTRY if name not in ("qds", "rtds")])
@pytest.mark.cuda
def test_methods_use_the_gpu_of_the_genes(method):
    options = {"method": method, "outgroup": GENES.taxa[0], "threads": 3}
    with emulated_gpu(devices=2) as gpu:
        placed = on_second_gpu(gpu)
        assert gq.infer(placed, **options).newick() == gq.infer(GENES, **options).newick()
