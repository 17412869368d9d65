"""What is particular to JAX. tests/kernels holds its kernels to their definitions."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from threading import get_ident

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.count_requests import CountRequest
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.jax import JaxBackend, ancestors, counts, groups, paths, posterior
from gpuquartet.backends.jax.scatter import added_at
from gpuquartet.backends.jax.width import wide
from gpuquartet.backends.trials import Trial, trials_for
from gpuquartet.methods.registry import REGISTRY
from tests.generators.families import assert_as_on_the_cpu
from tests.ops.array_functions import ARRAY_FUNCTIONS, GENES

WEIGHTS = np.random.default_rng(0).integers(1, 4, (2, len(GENES))).astype(np.float32)


@contextmanager
def compilations():
    """The names of the programs that XLA compiles meanwhile."""
    names = []

    def note(event, duration, fun_name="", **_):
        if event.endswith("backend_compile_duration"):
            names.append(fun_name)

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(note)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-30)


@pytest.mark.parametrize("name", ARRAY_FUNCTIONS)
def test_jit_and_vmap_over_gene_weights(name):
    function, placed = ARRAY_FUNCTIONS[name], GENES.to("jax")
    with jax.checking_leaks():
        found = jax.jit(jax.vmap(lambda weight: function(placed.reweighted(weight))))(WEIGHTS)
    assert found.dtype == np.float32
    assert_close(found, [function(GENES.reweighted(weight)) for weight in WEIGHTS])
    # What the genes derived during the trace must be usable after it.
    assert_close(function(placed), function(GENES))


def test_genes_are_an_argument_of_jit_that_compiles_once_for_any_weights():
    placed, jitted = GENES.to("jax"), jax.jit(gq.internode_distances)
    assert_close(jitted(placed), gq.internode_distances(GENES))
    with compilations() as compiled:
        assert_close(
            jitted(placed.reweighted(WEIGHTS[0])), gq.internode_distances(GENES.reweighted(WEIGHTS[0]))
        )
    assert not compiled


def test_the_gradient_of_a_count_is_whether_each_gene_shows_it():
    placed = GENES.to("jax")
    with jax.enable_x64(True):
        found = jax.grad(lambda weight: gq.quartet_frequencies(placed.reweighted(weight))[0, 0])(WEIGHTS[0])
    alone = [gq.quartet_frequencies(GENES.reweighted(weight))[0, 0] for weight in np.eye(len(GENES))]
    assert found.tolist() == alone and any(alone)


def test_constant_genes_inside_jit():
    placed = GENES.to("jax")
    found = jax.jit(lambda scale: scale * gq.anchored_distances(placed) + placed.size.sum())(2.0)
    assert_close(found, 2 * gq.anchored_distances(GENES) + GENES.size.sum())
    np.testing.assert_array_equal(placed.size, GENES.size)


def test_posteriors_in_jit_and_vmap_keep_their_tails():
    rows = np.array([[[333500, 333300, 333200], [60, 20, 20]], [[0, 0, 0], [1, 2, 3]]])
    assert_close(jax.jit(jax.vmap(gq.local_posterior))(jnp.asarray(rows)), gq.local_posterior(rows))


def test_results_are_computed_in_64_bits_and_have_the_user_s_width():
    # In 32 bits, adding the small weights to the large one would change nothing.
    genes = GENES.reweighted([2.0**25] + [1] * (len(GENES) - 1))
    placed, expected = genes.to("jax"), gq.quartet_frequencies(genes)
    np.testing.assert_array_equal(gq.quartet_frequencies(placed), expected.astype(np.float32), strict=True)
    with jax.enable_x64(True):
        np.testing.assert_array_equal(gq.quartet_frequencies(placed), expected, strict=True)
        for function in gq.internode_distances, gq.anchored_distances:
            np.testing.assert_allclose(function(placed), function(genes), rtol=1e-12, strict=True)


def test_strict_settings_of_the_user_s_do_no_harm():
    with jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        for function in ARRAY_FUNCTIONS.values():
            assert_close(function(GENES.to("jax")), function(GENES))


def test_global_settings_are_left_alone():
    """In a new process, since importing could change them too."""
    code = """
import os, jax
def settings():
    return dict(jax.config.values), [item for item in os.environ.items() if item[0][:3] in ("JAX", "XLA")]
before = settings()
import gpuquartet as gq
gq.infer(gq.simulate(5, 4).genes, method="astrid", topology_only=True, backend="jax")
gq.local_posterior(jax.numpy.ones(3))
assert settings() == before and jax.numpy.arange(2).dtype == "int32"
"""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("XLA_PYTHON")}
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], env=environment, check=True)


@pytest.mark.parametrize("method", [name for name in REGISTRY if name not in ("qds", "rtds")])
def test_every_method_gives_the_tree_of_the_cpu(method):
    found, expected = (gq.infer(GENES, method=method, outgroup="t1", backend=name) for name in ("jax", "cpu"))
    assert found.backend == "jax" and found.newick() == expected.newick()


def test_whole_families_give_the_result_of_the_cpu():
    assert_as_on_the_cpu({}, backend="jax")


def test_searches_on_inputs_of_similar_size_compile_no_kernel_again():
    gq.infer(GENES, backend="jax")
    with compilations() as compiled:
        gq.infer(gq.simulate(14, 31, missing=0.3, sites=50, branch_length=0.2).genes, backend="jax")
    kernels = [name for name in compiled if any(word in name for word in ("weigh_tile", "sum_paths"))]
    # Cutting the padding off a result is a program too, though a trivial one.
    assert not kernels and 0 < len(compiled) <= 4


def test_every_program_lowers_for_cuda_and_is_right_in_a_gpu_s_tiles(monkeypatch):
    programs = {
        (module, name): program
        for module in (ancestors, counts, groups, paths, posterior)
        for name, program in vars(module).items()
        if isinstance(program, jax.stages.Wrapped)
    }
    lowered = {}

    def lowering(name, program):
        def call(*arguments):
            traced = program.trace(*arguments)
            variant = name, str(traced.jaxpr.in_avals), arguments[-1] if name == "add_values" else None
            if variant not in lowered:
                lowered[variant] = traced.lower(lowering_platforms=("cuda",)).as_text()
            return program(*arguments)

        return call

    for (module, name), program in programs.items():
        monkeypatch.setattr(module, name, lowering(name, program))
    backend = JaxBackend(threads=1)
    backend.on_cpu = False
    kernels, reference = backend.load(GENES), CpuBackend().load(GENES)
    for trial in trials_for(GENES):
        assert trial.mismatch(trial.result(kernels), trial.result(reference)) is None
    monkeypatch.setattr(paths, "_INDIVIDUALS_PER_LEAF_TO_SCATTER", 0)
    for found, expected in zip(
        backend.load(GENES).path_sums("count"), reference.path_sums("count"), strict=True
    ):
        np.testing.assert_allclose(backend.to_host(found), expected)
    monkeypatch.setattr(counts, "_MOST_TABLE_BYTES", 0)
    monkeypatch.setattr(groups, "_MOST_INDIVIDUALS_IN_FLOATS", 0)
    exact = next(trial for trial in trials_for(GENES) if trial.variant == "exact")
    for trial in (
        exact,
        Trial("quartet_counts", "without a table", (CountRequest.of(GENES.species_of),), True),
    ):
        found, expected = (trial.result(loaded.reweighted(WEIGHTS[0])) for loaded in (kernels, reference))
        assert trial.mismatch(found, expected) is None
    assert {name for name, *_ in lowered} == {name for _, name in programs} and len(programs) >= 7
    assert not any("callback" in text for text in lowered.values())
    # Floats that several updates add to one place would be added in any order.
    scatters = re.findall(r'"stablehlo.scatter".*?stablehlo.return', "".join(lowered.values()), re.DOTALL)
    sums = [scatter for scatter in scatters if re.search(r"stablehlo.add .*<f\d+>", scatter)]
    assert sums and all("unique_indices = true" in scatter for scatter in sums)


@pytest.mark.parametrize("shape", [(1,), (37,), (64, 3)])
def test_sums_in_a_fixed_order(shape):
    rng = np.random.default_rng(0)
    rows, values = rng.integers(0, 7, shape[0]), rng.integers(1, 99, shape).astype(np.float32)
    expected = np.ones((7, *shape[1:]), np.float32)
    np.add.at(expected, rows, values)
    found = added_at(jnp.ones_like(expected[:5]), jnp.asarray(rows), jnp.asarray(values), on_cpu=False)
    np.testing.assert_array_equal(found, expected[:5])


def test_a_gpu_is_given_one_tile_at_a_time(monkeypatch):
    threads, weigh_tile = set(), groups.weigh_tile
    monkeypatch.setattr(groups, "weigh_tile", lambda *given: threads.add(get_ident()) or weigh_tile(*given))
    backend = JaxBackend(threads=4)
    backend.on_cpu = False
    queries, *options = next(t for t in trials_for(GENES) if t.kernel == "group_quartets").arguments
    backend.load(GENES).group_quartets(queries[np.arange(300) % len(queries)], *options)
    assert len(threads) == 1


def test_all_work_stays_on_the_device_that_the_genes_were_put_on():
    code = """
import jax, gpuquartet as gq
from gpuquartet.backends.jax import groups
jax.config.update("jax_num_cpu_devices", 2)
second, used = jax.devices()[1], set()
def weigh_tile(joins, *arguments):
    used.update(joins.present.devices(), (jax.numpy.zeros(1) + 1).devices())
    return {reducer: jax.numpy.zeros((8, reducer.columns)) for reducer in groups.Reducer}
groups.weigh_tile = weigh_tile
genes, tree = gq.simulate(5, 4)
with jax.default_device(second):
    placed = genes.to("jax")
gq.score(placed, tree, threads=2).score
for array in gq.quartet_frequencies(placed), placed.parent:
    used.update(array.devices())
assert used == {second}, used
"""
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_a_failure_on_the_device_is_one_line():
    with pytest.raises(gq.BackendError, match=r"\(RESOURCE_EXHAUSTED: no room\); try .*backend.*cpu"), wide():
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: no room\nbuffers: ...")


@pytest.mark.parametrize("file", ["song_mammals.genes.nwk", "1kp.genes.nwk.gz"])
def test_published_data_give_the_tree_and_supports_of_the_cpu(shared, file):
    genes = gq.read(shared / "data/empirical" / file)
    with compilations() as compiled:
        found, expected = (gq.infer(genes, backend=name) for name in ("jax", "cpu"))
    assert found.backend == "jax" and sum("weigh_tile" in name for name in compiled) <= 2
    assert found.branches["clade"].tolist() == expected.branches["clade"].tolist()
    assert found.score == pytest.approx(expected.score, rel=1e-9)
    for column in "pp1", "pp2", "pp3", "q1":
        np.testing.assert_allclose(found.branches[column], expected.branches[column], rtol=0, atol=1e-5)
