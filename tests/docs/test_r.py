"""The manual's R example puts each row of the branch table on its own branch."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from gpuquartet.cli import main

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE = re.search(r"^```r\n(.*?)^```", (ROOT / "docs" / "report.md").read_text("utf-8"), re.M | re.S)[1]
CLADES = 'for (node in branches$node) cat(extract.clade(tree, node)$tip.label, "\\n")'


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="needs R and its package ape")
@pytest.mark.parametrize(
    "options", ["", "--outgroup Outgroup", "--outgroup Ashwing,Emberwing --collapse-polytomies 0.05"]
)
def test_ape_finds_each_clade_at_its_node(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = ["-o", "species.nwk", "--table", "branches.tsv"]
    assert main(["infer", str(ROOT / "examples" / "loci"), *outputs, *options.split()]) == 0
    Path("example.R").write_text(EXAMPLE + CLADES)
    found = subprocess.check_output(["Rscript", "example.R"], text=True).splitlines()
    rows = Path("branches.tsv").read_text().splitlines()[1:]
    assert [line.split() for line in found] == [row.split("\t")[1].split(",") for row in rows]
