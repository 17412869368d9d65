"""How many threads a run takes unless it is told."""

import os

# What Slurm, Grid Engine, Torque, LSF and OpenMP's users say that a job may take.
_LIMITS = ("SLURM_CPUS_PER_TASK", "NSLOTS", "PBS_NP", "LSB_DJOB_NUMPROC", "OMP_NUM_THREADS")


def default_threads() -> int:
    """The processors that this process may use, or fewer if its environment says so."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # OpenMP lists a number for each level of nesting.
    limits = [os.environ.get(name, "").partition(",")[0].strip() for name in _LIMITS]
    return min([usable, *(int(limit) for limit in limits if limit.isdecimal() and int(limit) > 0)])
