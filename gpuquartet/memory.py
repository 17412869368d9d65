"""Refuses work that cannot fit in memory before it starts, when the alternative is to be killed later."""

# ruff: noqa: PTH123
# pathlib takes longer to import than a small file takes to read.

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

from gpuquartet.errors import InputError

_ALWAYS_FITS = 32 << 20


def require_memory(size: float, what: str, advice: str) -> None:
    """Raise InputError unless ``size`` more bytes fit. ``what`` is the subject of "needs about 9 GB"."""
    if size > _ALWAYS_FITS and size > (available := available_memory()):
        raise InputError(
            f"{what} needs about {in_units(size)} of memory, but {in_units(available)} is available; {advice}"
        )


def available_memory() -> float:
    """Bytes that this process can still take, under the limits of its machine, container, job and shell."""
    return max(0, min(_free_on_machine(), *_free_in_control_groups(), *_free_in_job(), *_free_under_limits()))


def in_units(size: float) -> str:
    for unit, scale in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e6:.0f} MB"


def _lines(path: str) -> list[str]:
    """Of a kernel file; none if it is missing."""
    try:
        with open(path, "rb") as file:
            return os.fsdecode(file.read()).splitlines()
    except OSError:
        return []


def _counters(path: str) -> dict[str, int]:
    rows = [line.split() for line in _lines(path)]
    return {row[0].rstrip(":"): int(row[1]) for row in rows if len(row) > 1 and row[1].isdecimal()}


def _free_on_machine() -> float:
    kilobytes = _counters("/proc/meminfo")
    if "MemAvailable" in kilobytes:
        return 1024 * (kilobytes["MemAvailable"] + kilobytes.get("SwapFree", 0))
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _free_in_control_groups() -> Iterator[int]:
    """Containers and batch systems set a limit on the process's group or on one above it."""
    for line in _lines("/proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, limit, held = "/sys/fs/cgroup", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            mount, limit, held = "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        for folder in accumulate([mount, *filter(None, group.split("/"))], os.path.join):
            # The limit is "max" when there is none.
            for value in filter(str.isdecimal, _lines(f"{folder}/{limit}")):
                yield int(value) - _counters(f"{folder}/memory.stat").get(held, 0)


def _free_in_job() -> Iterator[int]:
    """Slurm may enforce its limit by watching the job, with no control group. It counts in MiB."""

    def setting(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    per_cpu, cpus = setting("SLURM_MEM_PER_CPU"), setting("SLURM_CPUS_ON_NODE")
    if limit := setting("SLURM_MEM_PER_NODE") or per_cpu * cpus:
        yield (limit << 20) - 1024 * _counters("/proc/self/status").get("VmRSS", 0)


def _free_under_limits() -> Iterator[int]:
    try:
        import resource
    except ImportError:
        return
    kilobytes = _counters("/proc/self/status")
    for kind, held in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * kilobytes.get(held, 0)
