"""``gpuquartet benchmark``: what it runs and reports, never how long that takes."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.auto.rates import CORE, Rates
from gpuquartet.backends.auto.timings import saved_rates
from gpuquartet.backends.auto.work import Size, Units
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.cuda import CudaKernels
from gpuquartet.backends.trials import KERNELS
from gpuquartet.cli import main
from gpuquartet.diagnostics import job_times as jobs
from gpuquartet.diagnostics import kernel_times as kernels
from gpuquartet.diagnostics import rate_times
from gpuquartet.diagnostics.findings import Findings
from gpuquartet.diagnostics.gains import TYPICAL_JOBS, Gain
from tests.emulator import emulated_backend, emulated_gpu

SMALL = ["benchmark", "--taxa", "8", "--genes", "30", "--repeats", "1", "--json", "found.json"]
ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def in_a_folder_that_is_the_whole_path(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    # The emulator needs its compiler.
    if not request.node.get_closest_marker("cuda"):
        monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    monkeypatch.setattr(kernels, "_POSTERIORS", 100)


@pytest.fixture
def one_job(monkeypatch):
    all_jobs = jobs.jobs_for
    monkeypatch.setattr(jobs, "jobs_for", lambda genes: all_jobs(genes)[-1:])


def peer(name, body):
    """A stand-in for another program; ``output`` is the file that it was told to write."""
    Path(name).write_text(f"#!{sys.executable}\nimport sys, time\noutput = sys.argv[-1]\n{body}\n")
    Path(name).chmod(0o755)


def found():
    return json.loads(Path("found.json").read_text())


@pytest.mark.slow
def test_table_json_and_plot_with_peers_that_differ_or_fail(capsys):
    peer("wastral", "open(output, 'w').write('(t0,(t1,(t2,(t3,(t4,(t5,(t6,t7)))))));')")
    peer("astral4", "sys.exit('no | luck')")
    assert main([*SMALL, "--backend", "cpu", "--plot", "times.png"]) == 0
    output, log = capsys.readouterr()
    assert [row["kernel"] for row in found()["kernels"]] == [*KERNELS] and found()["agree"]
    assert all(row["compute_seconds"] > 0 for row in found()["kernels"])
    ours, wastral, _, astral4, _ = found()["jobs"]
    assert (
        wastral["different_branches"] > ours["different_branches"] == 0
        and 0 < wastral["score"] < ours["score"]
    )
    assert astral4["seconds"] is None and r"failed with status 1: no \| luck" in output
    assert "wastrid is not on PATH" in log
    assert "no GPU is compared" in output.splitlines()[0] and not saved_rates()
    assert all(column in output for column in ("Compile (s)", "Transfer (s)", "Compute (s)", "differs in"))
    assert Path("times.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.jax
def test_jax_beside_the_cpu(one_job):
    assert main([*SMALL, "--backend", "jax", "-o", "table.md"]) == 0
    assert [(row["backend"], row["agrees"]) for row in found()["kernels"]] == [
        ("cpu", True),
        ("jax", True),
    ] * 4
    assert [(row["backend"], row["different_branches"]) for row in found()["jobs"]] == [
        ("cpu", 0),
        ("jax", 0),
    ]
    assert "the same" in Path("table.md").read_text()


@pytest.mark.cuda
def test_a_back_end_that_disagrees_or_cannot_finish_is_a_failure(one_job, capsys, monkeypatch):
    right = CudaKernels.group_quartets
    monkeypatch.setattr(CudaKernels, "group_quartets", lambda *arguments: right(*arguments) * 1.001)
    # The job's process has no emulator, and is shown no GPU.
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    with emulated_gpu():
        assert main([*SMALL, "--backend", "cuda", "--no-peers"]) == 1
    assert [row["kernel"] for row in found()["kernels"] if not row["agrees"]] == ["group_quartets"]
    assert not found()["agree"]
    output, log = capsys.readouterr()
    assert "group_quartets on cuda, internode distances on cuda" in log
    assert "Run gpuquartet check" in output.splitlines()[0] and not saved_rates()


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.cuda
def test_a_gpu_is_compared_first_and_its_rates_are_saved(one_job, capsys, monkeypatch, writable):
    def in_this_process(command, *_):
        assert main([*command[3:], "--quiet"]) == 0
        return 4.0 if "cuda" in command else 1.0

    monkeypatch.setattr(jobs, "_fastest", in_this_process)
    monkeypatch.setattr(rate_times, "time_units", lambda *_: [CORE.times(1 / 2), CORE.times(1 / 200)])
    if not writable:
        Path("file").touch()
        monkeypatch.setenv("GPUQUARTET_CACHE", "file/folder")
    with emulated_gpu():
        assert main([*SMALL, "--backend", "cuda", "--no-peers", "--threads", "2"]) == 0
    output, log = capsys.readouterr()
    assert output.startswith("This card (GPU 0, Emulated GPU) is faster than this CPU (")
    assert "4.0 times slower | timed" in " ".join(output.split()) and len(found()["estimates"]) == len(
        TYPICAL_JOBS
    )
    assert saved_rates() == ({"Emulated GPU": Rates(CORE, CORE.times(1 / 200), 3.0)} if writable else {})
    assert ("not saved" in log) != writable and ("timings.json" in output) == writable


@pytest.mark.parametrize(
    ("gpu_seconds", "answer"),
    [([12, 2, 5], "the first 2 of these 3 jobs, by up to 5.0 times."), ([9, 30], "for any of these 2 jobs.")],
)
def test_the_verdict_counts_only_noticeable_gains(gpu_seconds, answer):
    estimates = [Gain(f"job{seconds}", 9, 9, 10, seconds) for seconds in gpu_seconds]
    verdict, table, _ = Findings(9, 9, "", {"cpu": "", "cuda": ""}, [], [], estimates).verdict()
    assert verdict.endswith(answer) and f"job{min(gpu_seconds)} " in table.splitlines()[2]


def test_no_job_gains_more_than_its_kernels_take():
    free = Rates(CORE, Units(), start=0)
    for job in TYPICAL_JOBS:
        gain = job.gain(free, 4)
        kernels = job.size.work(job.passes).seconds(CORE) / 4
        assert gain.cpu_seconds - gain.gpu_seconds == pytest.approx(kernels)
        assert gain.gpu_seconds > job.deciding_seconds > 0
        assert job.gain(free._replace(start=2), 4).gpu_seconds == pytest.approx(gain.gpu_seconds + 2)


def test_rates_are_recovered_from_inputs_that_grow_until_they_take_long_enough(monkeypatch):
    """On a clock that each probe's own calls advance by known rates."""
    true, clock, largest = Units(2e-6, 1e-5, 3e-5, 1e-7, 1e-4), [0.0], {}

    def on_the_clock(probe):
        def prepare(reference):
            def calls(kernels):
                probe.prepare(reference)(kernels)
                largest[probe.unit] = Size.of(kernels.genes).work(probe.passes).seconds(true)
                clock[0] += largest[probe.unit]

            return calls

        return probe._replace(prepare=prepare)

    monkeypatch.setattr(rate_times, "PROBES", [*map(on_the_clock, rate_times.PROBES)])
    monkeypatch.setattr(rate_times, "perf_counter", lambda: clock[0])
    assert rate_times.time_units([CpuBackend(1)], 1) == [pytest.approx(true, rel=0.01)]
    assert all(0.25 <= seconds < 2 for seconds in largest.values())


@pytest.mark.cuda
def test_stages_are_told_apart(monkeypatch):
    """On a clock that counts 100 for a first launch, 1 for each launch, and 0.001 for each byte uploaded."""
    backend = emulated_backend()
    genes = gq.simulate(6, 10).genes
    gpu = backend.from_host(np.zeros(0)).gpu
    monkeypatch.setattr(
        kernels, "perf_counter", lambda: 100 * bool(gpu.launches) + len(gpu.launches) + gpu.uploaded / 1000
    )
    row = next(
        row for row in kernels.time_kernels(genes, [CpuBackend(), backend], 2) if row.backend == "cuda"
    )
    launches = len(gpu.launches) / 6
    assert row.compile_seconds == pytest.approx(100)
    assert row.transfer_seconds >= 4 * genes.parent.nbytes / 1000
    assert launches - 1 <= row.compute_seconds < launches + 1


def test_a_job_is_stopped_at_the_timeout():
    peer("slow", "time.sleep(600)")
    with pytest.raises(jobs._Unfinished, match="stopped after 0.1 s"):
        jobs._fastest(["./slow"], Path("tree.nwk"), 1, 0.1)


@pytest.mark.parametrize(
    "tree", ["(('a b':1,'c,d':2){}:3,e:4,(f:5,g:6){}:7);", "(('a b','c,d'){},e,(f,g){});"]
)
@pytest.mark.parametrize("supports", [("", ""), (95, 40)])
def test_every_program_is_given_the_same_plain_genes(tree, supports):
    genes = gq.parse(tree.format(*supports))
    plain = jobs.write_plainly(genes, Path("plain.nwk"))
    assert plain.taxa == ("t0", "t1", "t2", "t3", "t4") and plain.has_lengths == genes.has_lengths
    for name in "parent", "taxon", "support", "length":
        np.testing.assert_array_equal(getattr(plain, name), getattr(genes, name))
    weights = (
        ["hybrid" if genes.has_lengths else "support", "none", "support"] if supports[0] else ["none"] * 2
    )
    assert [job.weights for job in jobs.jobs_for(genes)] == weights


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--plot", "times.gif"], ".png, .svg or .pdf"),
        (["-o", "found.json"], "its own file"),
        ([str(ROOT / "examples/genes.nwk")], "not both"),
        (["--taxa", "3"], "at least 4"),
        (["--backend", "jax"], "pip install"),
    ],
)
def test_bad_requests_are_refused_before_any_work(capsys, monkeypatch, words, message):
    monkeypatch.setitem(sys.modules, "jax", None)
    assert main([*SMALL, *words]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1] and not list(Path().iterdir())
