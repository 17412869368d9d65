"""The options that say where the work runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, get_args

from gpuquartet.backends.interface import Backend
from gpuquartet.errors import InputError
from gpuquartet.options import Record, Values, option, spelled, whole_number

BackendName = Literal["auto", "cpu", "cuda", "jax"]
BACKENDS: tuple[str, ...] = get_args(BackendName)[1:]

# On a command line, more than this is a slip of the finger.
_THREADS = Values(
    "a whole number from 1 up to some thousands", whole_number(1).accepts, whole_number(1, 4096).parse
)
_NAMES = get_args(BackendName)
_BACKEND = Values(
    f"one of {', '.join(_NAMES)}", lambda value: value in _NAMES or isinstance(value, Backend), choices=_NAMES
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Compute(Record):
    backend: str | Backend = option("auto", "where kernels run", _BACKEND)
    threads: int | None = option(
        None, "CPU threads (default: all that the job may use)", _THREADS, metavar="N"
    )
    scheduler: Any = option(None, "share the genes among a Dask cluster's workers", metavar="ADDRESS")
    local_gpus: bool = option(False, "share the genes among this machine's GPUs")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.scheduler is not None and self.local_gpus:
            raise InputError(
                f"{spelled('local_gpus', True)} starts its own scheduler; "
                f"leave out either it or {spelled('scheduler')}"
            )

    @property
    def on_cluster(self) -> bool:
        return self.scheduler is not None or self.local_gpus
