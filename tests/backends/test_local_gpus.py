"""Which GPUs get a worker, by a stand-in for nvidia-smi, and the template for SLURM."""

import re
from pathlib import Path

import pytest

from gpuquartet.backends.cluster.gpus import visible_gpus

LISTING = """GPU 0: Tesla T4 (UUID: GPU-aa11)
GPU 1: NVIDIA A100-SXM4-40GB (UUID: GPU-ab22)
  MIG 3g.20gb     Device  0: (UUID: MIG-cc33)
  MIG 3g.20gb     Device  1: (UUID: MIG-dd44)
"""


@pytest.mark.parametrize(
    ("variable", "listed", "unlisted"),
    [
        (None, "GPU-aa11 MIG-cc33 MIG-dd44", ""),
        ("", "", ""),
        ("NoDevFiles", "", ""),
        ("1, 0", "1 0", "1 0"),
        ("0,0", "0", "0"),
        ("0,-1,1", "0", "0"),
        ("0,all,1", "0", "0"),
        ("0,2,1", "0", "0 2 1"),
        ("GPU-aa,GPU-aa11,MIG-dd44,GPU-ff", "GPU-aa MIG-dd44", "GPU-aa GPU-aa11 MIG-dd44 GPU-ff"),
        ("GPU-a", "", "GPU-a"),
        ("MIG-GPU-ab22/1/0,MIG-GPU-aa11/1/0", "MIG-GPU-ab22/1/0", "MIG-GPU-ab22/1/0 MIG-GPU-aa11/1/0"),
    ],
)
def test_visible_gpus(tmp_path, monkeypatch, variable, listed, unlisted):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    if variable is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", variable)
    assert visible_gpus() == unlisted.split()
    (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\necho '{LISTING}'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    assert visible_gpus() == listed.split()


def test_the_slurm_template_uses_what_it_reserves():
    page = (Path(__file__).resolve().parents[2] / "docs/cluster.md").read_text("utf-8")
    template = next(block for block in page.split("```") if "#SBATCH" in block)
    assert "--gpus-per-task" in template and re.search(r"gpuquartet infer .*--backend cuda", template)
    assert re.search(r"srun --cpus-per-task=", template)
