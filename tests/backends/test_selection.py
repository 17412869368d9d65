"""What ``auto`` chooses, and what a back end asked for by name says when it cannot start."""

import json
import logging
import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

import gpuquartet as gq
from gpuquartet.backends import selection
from gpuquartet.backends.auto import presence
from gpuquartet.backends.auto.fallback import GuardedKernels
from gpuquartet.backends.auto.rates import CARDS, CORE, Card, Rates
from gpuquartet.backends.auto.timings import machine, save_rates, saved_rates, timings_path
from gpuquartet.backends.auto.work import Size, Units
from gpuquartet.backends.cuda import CudaBackend, CudaKernels
from gpuquartet.backends.cuda.device import Device
from gpuquartet.backends.interface import Kernels
from gpuquartet.backends.selection import automatic_backend
from gpuquartet.cli import main
from gpuquartet.run import pipeline
from gpuquartet.run.request import Request
from tests.emulator import emulated_gpu
from tests.emulator.gpu import CUDADriverError

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = str(ROOT / "examples/genes.nwk")
FAST_CARD = {
    "MultiProcessorCount": 128,
    "ClockRate": 2_520_000,
    "MemoryClockRate": 10_501_000,
    "GlobalMemoryBusWidth": 384,
    "SingleToDoublePrecisionPerfRatio": 64,
}


@pytest.fixture(autouse=True)
def no_device_is_trusted_yet(monkeypatch):
    monkeypatch.setattr(selection, "_trusted_devices", set())


@pytest.fixture(autouse=True)
def add_pci_device(monkeypatch, tmp_path):
    """The machine has no card, whatever the real one has, until a test adds one."""
    for name in "CUDA_VISIBLE_DEVICES", "SLURM_JOB_ID":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(presence, "_PCI_DEVICES", tmp_path / "pci")

    def add(vendor="0x10de", kind="0x030200"):
        (folder := tmp_path / "pci" / f"{vendor}{kind}").mkdir(parents=True)
        (folder / "vendor").write_text(f"{vendor}\n")
        (folder / "class").write_text(f"{kind}\n")

    return add


@pytest.fixture
def genes(monkeypatch):
    """A small job that counts as a large one."""
    monkeypatch.setattr(Size, "work", lambda size, passes: Units(node_level=1e12))
    return gq.simulate(7, 40, sites=200).genes


def choice(caplog, taxa, genes, threads=4, **options):
    """The back end for a job of this size, and the reason that is logged."""
    caplog.clear()
    with (
        caplog.at_level(logging.INFO, "gpuquartet"),
        patch.object(Size, "of", lambda _: Size.complete(taxa, genes)),
    ):
        name = automatic_backend(None, Request(options).passes, threads).name
    (line,) = caplog.messages
    assert line.startswith(f"Back end: {name}, since ")
    selection._trusted_devices.clear()
    return name, line


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, env=os.environ | environment)


def assert_falls_back(genes, caplog, cause):
    result = gq.infer(genes)
    assert result.backend == "cpu" and result.newick() == gq.infer(genes, backend="cpu").newick()
    (line,) = [message for message in caplog.messages if "GPU" in message]
    assert line.startswith("using the CPU") and cause in line and "\n" not in line


@pytest.mark.cuda
def test_only_a_job_that_repays_a_gpu_starts_one(caplog):
    with emulated_gpu() as gpu:
        assert "too small" in choice(caplog, 50, 500)[1]
        for options in {}, {"method": "distique"}, {"method": "wqfm-tree"}, {"method": "qdc", "threads": 64}:
            name, reason = choice(caplog, 400, 2000, **options)
            assert name == "cpu" and ("to start" in reason or "too small" in reason)
        assert not gpu.calls


@pytest.mark.parametrize(
    ("size", "options", "heavier"),
    [
        ((400, 2000), {}, {"method": "qdc"}),
        ((400, 2000), {"method": "distique"}, {"no_consensus": True}),
        ((2000, 1000), {"method": "wastrid"}, {"bootstrap": 200}),
        ((1000, 1000), {"bootstrap": 100}, {"bootstrap_trees": "folder"}),
    ],
)
@pytest.mark.cuda
def test_the_method_its_options_and_replicates_decide(caplog, size, options, heavier):
    with emulated_gpu() as gpu:
        gpu.attributes = FAST_CARD
        assert choice(caplog, *size, **options)[0] == "cpu"
        assert choice(caplog, *size, **options | heavier)[0] == "cuda"


@pytest.mark.cuda
def test_the_card_s_rates_and_free_memory_decide(caplog):
    job = {"taxa": 1000, "genes": 1000, "threads": 4, "method": "qdc"}
    with emulated_gpu() as gpu:
        gpu.attributes = FAST_CARD
        assert choice(caplog, **job)[0] == "cuda"
        gpu.attributes = FAST_CARD | {"MultiProcessorCount": 2}
        name, reason = choice(caplog, **job)
        assert name == "cpu" and "on Emulated GPU (calculated, not timed)" in reason
        gpu.attributes, gpu.claimed_memory = FAST_CARD, 8e8
        assert choice(caplog, **job)[1].endswith("GB on Emulated GPU, which has 0.8 GB free")


def test_a_card_from_its_attributes():
    assert Card.of(FAST_CARD) == pytest.approx(CARDS["RTX 4090"], rel=1e-3) and Card.of({}) == CARDS["T4"]
    assert Card.of({"SingleToDoublePrecisionPerfRatio": 2}).float64_per_cycle == 32


@pytest.mark.cuda
def test_saved_timings_overrule_the_calculation(caplog):
    with emulated_gpu() as gpu:
        gpu.attributes = FAST_CARD
        save_rates("Emulated GPU", Rates(CORE, CORE))
        name, reason = choice(caplog, 1000, 1000, method="qdc")
        assert name == "cpu" and "timings of gpuquartet benchmark" in reason and not gpu.calls
        save_rates("Emulated GPU", Rates(CORE, CORE.times(0.001), start=0.01))
        assert choice(caplog, 1000, 1000)[0] == "cuda"


@pytest.mark.cuda
def test_the_timings_of_another_card_are_not_this_one_s(caplog):
    save_rates("Another", Rates(CORE, Units(), start=0))
    with emulated_gpu() as gpu:
        gpu.attributes = {"MultiProcessorCount": 1}
        name, reason = choice(caplog, 1000, 1000, method="qdc")
    assert name == "cpu" and "calculated" in reason


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: text[:-9],
        lambda text: "\udcff[" * 9,
        lambda text: "[" * 100_000,
        lambda text: "[1]",
        lambda text: json.dumps({machine(): 1}),
        lambda text: json.dumps({machine(): {"Card": [1]}}),
        lambda text: text.replace(gq.__version__, "0.0"),
        lambda text: text.replace(machine(), "another processor"),
        lambda text: text.replace("node_level", "unit"),
        *(lambda text, value=value: text.replace("7.5", value) for value in ("NaN", "-1", '"1"', "9" * 400)),
    ],
)
def test_stale_or_corrupt_timings_are_ignored_and_replaced(spoil):
    rates = Rates(CORE, CORE, 7.5)
    assert saved_rates() == {}
    path = save_rates("Card", rates)
    path.write_text(spoil(path.read_text()), errors="surrogateescape")
    assert saved_rates() == {}
    save_rates("Card", rates), save_rates("Second", rates)
    assert saved_rates() == {"Card": rates, "Second": rates}


def test_a_small_job_reads_no_timings_and_a_folder_is_none(monkeypatch):
    timings_path().mkdir(parents=True)
    assert saved_rates() == {}
    monkeypatch.setitem(sys.modules, "gpuquartet.backends.auto.timings", None)
    assert not gq.infer(EXAMPLE).warnings


@pytest.mark.cuda
def test_a_large_job_runs_on_the_gpu(genes):
    with emulated_gpu():
        result = gq.infer(genes)
    assert result.backend == "cuda" and result.newick() == gq.infer(genes, backend="cpu").newick()


@pytest.mark.cuda
def test_each_device_is_tried_once(genes):
    with emulated_gpu(devices=2) as gpu:
        for device in 0, 1:
            gpu.cupy.cuda.runtime.setDevice(device)
            for first_use in True, False:
                gpu.launches.clear()
                assert automatic_backend(genes).device.index == gpu.current
                assert bool(gpu.launches) == first_use


@pytest.mark.parametrize("kernel", ["path_sums", "group_quartets", "quartet_counts", "local_posterior"])
@pytest.mark.cuda
def test_a_device_that_miscomputes_is_not_used(genes, caplog, monkeypatch, kernel):
    owner = CudaBackend if kernel == "local_posterior" else CudaKernels
    right = getattr(owner, kernel)

    def wrong(*arguments):
        result = right(*arguments)
        return (result[0] * 1.0001, result[1]) if kernel == "path_sums" else result * 1.0001

    monkeypatch.setattr(owner, kernel, wrong)
    with emulated_gpu():
        assert_falls_back(genes, caplog, f"disagrees with the CPU: {kernel}")
    assert not selection._trusted_devices


@pytest.mark.parametrize(
    ("fault", "cause"), [(CUDADriverError(719), "719"), (OSError("\n---\nunforeseen\nmore"), "unforeseen")]
)
@pytest.mark.cuda
def test_a_device_that_fails_is_not_used(genes, caplog, fault, cause):
    with emulated_gpu() as gpu:
        gpu.faults.append(fault)
        assert_falls_back(genes, caplog, cause)


@pytest.mark.cuda
def test_no_visible_device(genes, caplog, add_pci_device):
    with emulated_gpu(devices=0):
        assert not gq.infer(genes).warnings
        add_pci_device()
        assert_falls_back(genes, caplog, "none is visible")
        with pytest.raises(gq.BackendError, match="none is visible.*pip install"):
            gq.infer(genes, backend="cuda")


@pytest.mark.cuda
def test_genes_that_do_not_fit_on_the_device(genes, caplog):
    with emulated_gpu() as gpu:
        assert automatic_backend(genes).name == "cuda"
        gpu.memory = 100
        assert_falls_back(genes, caplog, "too little memory")
        assert genes.to("auto").backend == "cpu"
        with pytest.raises(gq.BackendError, match="too little memory"):
            gq.infer(genes, backend="cuda")


@pytest.mark.parametrize(
    "options",
    [{"bootstrap": 3}, {"method": "refined"}, {"method": "rtdc", "outgroup": "t1"}, {"method": "wqfm"}],
    ids=str,
)
@pytest.mark.parametrize("step", ["launch", "download", "upload"])
@pytest.mark.cuda
def test_a_job_that_fails_at_any_point_finishes_on_the_cpu(genes, monkeypatch, options, step):
    expected, works, calls, failing = (
        gq.infer(genes, backend="cpu", **options),
        getattr(Device, step),
        0,
        None,
    )

    def faulty(*arguments, **named):
        nonlocal calls
        calls += 1
        if failing is not None and calls >= failing:
            raise CUDADriverError(700)
        return works(*arguments, **named)

    with emulated_gpu():
        automatic_backend(genes)
        monkeypatch.setattr(Device, step, faulty)
        assert gq.infer(genes, **options).backend == "cuda"
        for failing in 1, calls // 2, calls:
            calls = 0
            result = gq.infer(genes, **options)
            assert (result.backend, result.newick()) == ("cpu", expected.newick()) and calls == failing
            assert [warning[:13] for warning in result.warnings if "GPU" in warning] == ["using the CPU"]


def test_a_guard_passes_on_every_kernel_that_the_gpu_has_of_its_own():
    """Otherwise the interface's general, slower form would run in its place."""
    own = {name for name in vars(CudaKernels) if callable(vars(Kernels).get(name))}
    assert "screen_quartets" in own and own <= vars(GuardedKernels).keys()


def test_networks_families_and_many_taxa_are_weighed_as_such(monkeypatch):
    weighed, work = [], Size.work
    monkeypatch.setattr(Size, "work", lambda size, passes: weighed.append(passes) or work(size, passes))
    genes = gq.simulate(6, 20).genes
    gq.infer(genes), gq.network(genes), gq.infer(gq.parse("((A,B),(A,C),(D,B));", whole_families=True))
    monkeypatch.setattr(pipeline, "MOST_TAXA_FOR_MATRIX", 5)
    gq.infer(genes)
    tree, network, families, many_taxa = weighed
    assert (tree.paths, many_taxa.paths) == (1, 0)
    assert network.sweeps > 3 * tree.sweeps and network.per_gene > tree.per_gene == 0
    assert (families.sweeps, families.precise_sweeps) == (tree.sweeps, 0)


@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.cuda
def test_a_table_that_fails_later_is_computed_on_the_cpu(genes, caplog, placed):
    expected = gq.infer(genes, backend="cpu", topology_only=True)
    with emulated_gpu() as gpu:
        result = gq.infer(genes.to("cuda") if placed else genes, topology_only=True)
        assert result.backend == "cuda"
        gpu.faults.append(CUDADriverError(700))
        assert result.branches["pp1"].tolist() == expected.branches["pp1"].tolist()
    assert result.score == expected.score and "using the CPU" in caplog.text


@pytest.mark.parametrize("driver", [False, True])
def test_without_cupy_only_an_idle_gpu_is_worth_a_word(genes, caplog, monkeypatch, driver):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(presence, "find_spec", lambda name: None)
    monkeypatch.setattr(presence, "has_driver", lambda: driver)
    with caplog.at_level(logging.INFO, "gpuquartet"):
        assert automatic_backend(genes).name == "cpu"
    assert ["[cuda13]" in message for message in caplog.messages] == [True] * driver


@pytest.mark.parametrize(
    ("device", "environment", "warns"),
    [
        (None, {}, False),
        (("0x1002", "0x030000"), {}, False),
        (("0x10de", "0x040300"), {}, False),
        ((), {}, True),
        ((), {"CUDA_VISIBLE_DEVICES": ""}, False),
        ((), {"CUDA_VISIBLE_DEVICES": "-1"}, False),
        ((), {"SLURM_JOB_ID": "7"}, False),
        (None, {"SLURM_JOB_ID": "7", "CUDA_VISIBLE_DEVICES": "0"}, True),
    ],
)
def test_a_missing_driver_is_a_warning_only_beside_a_card(
    genes, monkeypatch, add_pci_device, device, environment, warns
):
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.setattr(presence, "find_spec", lambda name: object())
    monkeypatch.setattr(presence, "has_driver", lambda: False)
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    if device is not None:
        add_pci_device(*device)
    result = gq.infer(genes)
    assert result.backend == "cpu" and "cupy" not in sys.modules
    assert ["no driver" in warning for warning in result.warnings] == [True] * warns


def test_a_card_that_would_not_help_is_not_missed(monkeypatch, add_pci_device):
    add_pci_device()
    monkeypatch.setattr(presence, "find_spec", lambda name: object())
    monkeypatch.setattr(presence, "has_driver", lambda: False)
    monkeypatch.setattr(Size, "of", lambda _: Size.complete(1000, 1000))
    assert not gq.infer(EXAMPLE, threads=1).warnings


@pytest.mark.parametrize(("name", "module", "extra"), [("cuda", "cupy", "cuda13"), ("jax", "jax", "jax")])
def test_a_named_back_end_that_is_not_installed(capsys, monkeypatch, name, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert main(["infer", EXAMPLE, "--backend", name, "--quiet"]) == 1
    output, log = capsys.readouterr()
    assert output == "" and log.count("\n") == 1 and f"pip install 'gpuquartet[{extra}]'" in log


@pytest.mark.parametrize(
    ("name", "environment", "message"),
    [
        ("cuda", {"CUDA_VISIBLE_DEVICES": ""}, "needs an NVIDIA GPU"),
        ("jax", {"JAX_PLATFORMS": "absent"}, "no device"),
    ],
)
def test_the_real_library_without_a_device(name, environment, message):
    pytest.importorskip({"cuda": "cupy"}.get(name, name))
    words = ["infer", EXAMPLE, "--backend", name, "--quiet"]
    ended = python(f"from gpuquartet.cli import main; raise SystemExit(main({words}))", **environment)
    assert (ended.returncode, ended.stdout) == (1, "")
    assert message in ended.stderr and "pip install" in ended.stderr and "Traceback" not in ended.stderr


def test_an_unknown_name(genes):
    with pytest.raises(gq.InputError, match="auto, cpu, cuda, jax"):
        genes.to("gpu")


def test_a_small_run_imports_neither_cupy_nor_jax():
    ended = python(
        "import sys, gpuquartet as gq\n"
        "from gpuquartet.cli import main\n"
        f"assert main(['infer', {EXAMPLE!r}]) == main(['infer', {EXAMPLE!r}, '--method', 'distique']) == 0\n"
        f"gq.local_posterior(gq.quartet_frequencies(gq.read({EXAMPLE!r}).to('auto')))\n"
        "print([name for name in sys.modules if name.startswith(('cupy', 'jax'))])"
    )
    assert ended.stdout.splitlines()[-1:] == ["[]"], ended.stderr
