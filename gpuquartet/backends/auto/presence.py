"""What can be known of a GPU at once, whereas importing CuPy to ask it takes seconds."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from importlib.util import find_spec

_PCI_DEVICES = "/sys/bus/pci/devices"
_NVIDIA, _DISPLAY_CONTROLLER = "0x10de", "0x03"


def has_cupy() -> bool:
    return "cupy" in sys.modules or find_spec("cupy") is not None


def has_driver() -> bool:
    import ctypes

    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


def gpus_hidden() -> bool:
    """Whether the user or a batch system has told CUDA to see none."""
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return listed is not None and not (listed.strip()[:1].isdigit() or listed.startswith(("GPU-", "MIG-")))


def card_expected() -> bool:
    """Whether this process seems meant to have an NVIDIA card, so that doing without is worth a warning."""
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        return not gpus_hidden()
    # SLURM sets that variable for a job with GPUs. The node's cards are then other jobs'.
    if "SLURM_JOB_ID" in os.environ:
        return False
    from pathlib import Path

    with suppress(OSError):
        return any(
            (device / "vendor").read_text().startswith(_NVIDIA)
            and (device / "class").read_text().startswith(_DISPLAY_CONTROLLER)
            for device in Path(_PCI_DEVICES).iterdir()
        )
    return False
