"""Networks from the genes of the benchmarks' simulator, which shares no code with the package."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuquartet as gq

SIMULATOR = Path(__file__).parents[2] / "benchmarks" / "simulate_network.py"
pytestmark = pytest.mark.slow


def simulate(folder, taxa, genes, **options):
    """The file of genes, and the true hybrids."""
    flags = [f"--{name}={value}" for name, value in options.items()]
    subprocess.run([sys.executable, SIMULATOR, str(taxa), str(genes), folder / "x", *flags], check=True)
    rows = (folder / "x.flow.tsv").read_text().splitlines()[1:]
    return folder / "x.genes.nwk", {frozenset(row.split("\t")[0].split(",")) for row in rows}


def hybrids(network):
    return {frozenset(cell.split(",")) for cell in network.flow_table["hybrid"]}


@pytest.fixture(scope="module")
def one_pulse(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("pulse"), 10, 400, seed=4, missing=0.1, **{"smallest-cycle": 7})


@pytest.mark.parametrize("seed", [1001, 1025])
def test_a_group_of_a_long_cycle_does_not_pass_for_its_hybrid(tmp_path, seed):
    genes, truth = simulate(tmp_path, 25, 1000, seed=seed, sites=200)
    network = gq.network(genes, outgroup="out")
    assert hybrids(network) == truth and not len(network.signal_table["kind"])


def test_every_back_end_gives_the_same_network(one_pulse, backend):
    genes, truth = one_pulse
    expected, found = (gq.network(genes, outgroup="out", backend=each) for each in ("cpu", backend))
    assert hybrids(found) == truth
    assert re.sub(r"\d\.[\d.e-]+", "", found.newick()) == re.sub(r"\d\.[\d.e-]+", "", expected.newick())
    for name, column in (expected.flow_table | expected.inheritance_table).items():
        other = (found.flow_table | found.inheritance_table)[name]
        if column.dtype.kind == "f":
            np.testing.assert_allclose(other, column, rtol=1e-6)
        else:
            assert other.tolist() == column.tolist()


def test_individuals_that_add_nothing_change_nothing(one_pulse):
    genes, _ = one_pulse
    expected = gq.network(genes, outgroup="out", weights="none").flow_table
    lines = genes.read_text().splitlines()
    text = "".join(
        re.sub(r"(t\d):", r"(\1_a,\1_b):" if at % 3 else r"\1_a:", line) for at, line in enumerate(lines)
    )
    species = {f"t{taxon}_{copy}": f"t{taxon}" for taxon in range(9) for copy in "ab"} | {"out": "out"}
    repeated = gq.parse(re.sub("_[ab]", "", text), repeats_as_individuals=True)
    for each in gq.parse(text, map=species), repeated:
        found = gq.network(each, outgroup="out", weights="none").flow_table
        for name in "gamma", "gamma_low", "gamma_high", "p", "signal":
            np.testing.assert_allclose(found[name], expected[name], rtol=1e-6)


def test_the_options_for_reading_apply(one_pulse):
    genes, (hybrid,) = one_pulse
    assert not hybrids(gq.network(genes, outgroup="out", exclude=sorted(hybrid)))
    table = gq.network(genes, outgroup="out").inheritance_table
    introgressed = table["gene"][table["favours"] == "donor"].tolist()
    assert not hybrids(gq.network(genes, outgroup="out", exclude_genes=introgressed))
    collapsed = gq.network(genes, outgroup="out", collapse=0.5)
    assert hybrids(collapsed) == {hybrid}
    assert collapsed.newick() == gq.network(gq.read(genes, collapse=0.5), outgroup="out").newick()
