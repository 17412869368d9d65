"""One GPU: its memory and its launches. Every call that the back end makes to CuPy is in this file."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquartet.backends.cuda.programs import COMPILER_OPTIONS, Parameter, Program
from gpuquartet.backends.interface import Array
from gpuquartet.errors import BackendError
from gpuquartet.options import spelled

_INSTALL = "pip install 'gpuquartet[cuda13]' (or 'gpuquartet[cuda12]' if nvidia-smi shows CUDA 12)"
_MOST_BLOCKS = 2**31 - 1
# The same status in the driver and in the runtime.
_OUT_OF_MEMORY = 2
# Leaves room for fragmentation, and for the local memory that the driver reserves at a launch.
_SHARE_OF_FREE_MEMORY = 0.5
# A GPU that drives a display kills a launch after about two seconds.
_SECONDS_PER_LAUNCH = 0.05


class DeviceMemoryError(BackendError):
    """The GPU has too little free memory."""


def import_cupy() -> Any:
    try:
        import cupy
    except ImportError as error:
        missing = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        state = "is not installed" if missing else f"failed to load ({_one_line(error)})"
        raise BackendError(f"the cuda back end needs CuPy, which {state}; run {_INSTALL}") from error
    return cupy


def count_devices(cupy: Any) -> int:
    """The number of GPUs; an error that says what is missing if there is none."""
    try:
        if cupy.cuda.runtime.driverGetVersion() == 0:
            problem = "no NVIDIA driver is installed"
        elif count := cupy.cuda.runtime.getDeviceCount():
            return int(count)
        else:
            problem = "none is visible"
    except RuntimeError as error:
        problem = f"CUDA reports {_one_line(error)}"
    raise BackendError(
        f"the cuda back end needs an NVIDIA GPU, but {problem}; check that nvidia-smi lists one and that "
        f"CuPy suits its driver: {_INSTALL}"
    )


class Device:
    def __init__(self, index: int | None = None) -> None:
        self.cupy = import_cupy()
        count = count_devices(self.cupy)
        self.index: int = self.cupy.cuda.runtime.getDevice() if index is None else index
        if not 0 <= self.index < count:
            raise BackendError(f"there is no GPU {self.index}; this machine's are numbered 0 to {count - 1}")

    @property
    def name(self) -> str:
        with self.current():
            return str(self.cupy.cuda.runtime.getDeviceProperties(self.index)["name"].decode())

    @contextmanager
    def current(self) -> Iterator[Any]:
        """Make this the thread's GPU, and turn CUDA's failures into our errors."""
        cuda = self.cupy.cuda
        try:
            with cuda.Device(self.index) as device:
                yield device
        except (
            cuda.memory.OutOfMemoryError,
            cuda.runtime.CUDARuntimeError,
            cuda.driver.CUDADriverError,
        ) as error:
            if _is_lack_of_memory(error):
                raise DeviceMemoryError(
                    f"GPU {self.index} has too little memory for this job ({_one_line(error)}); "
                    f"free some, or use {spelled('backend', 'cpu')}"
                ) from error
            raise BackendError(
                f"GPU {self.index} failed ({_one_line(error)}); use {spelled('backend', 'cpu')}"
            ) from error

    def upload(self, array: ArrayLike, dtype: DTypeLike | None = None) -> Array:
        """A contiguous array on this GPU. One that is so already is not copied."""
        with self.current():
            return self.cupy.asarray(array, dtype=dtype, order="C", blocking=True)

    def download(self, array: Array) -> NDArray[Any]:
        with self.current():
            return self.cupy.asnumpy(array)

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        with self.current():
            return self.cupy.empty(shape, dtype=dtype)

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
        with self.current():
            return self.cupy.zeros(shape, dtype=dtype)

    def synchronize(self) -> None:
        with self.current() as device:
            device.synchronize()

    def spare_bytes(self) -> int:
        """How much memory a batch may take."""
        with self.current() as device:
            pool = self.cupy.get_default_memory_pool()
            free = device.mem_info[0] + pool.free_bytes()
            if limit := pool.get_limit():
                free = min(free, limit - pool.used_bytes())
        return max(0, int(free * _SHARE_OF_FREE_MEMORY))

    def in_batches(self, count: int, bytes_each: int, most: int, run: Callable[[int, int], None]) -> None:
        """Call ``run(start, stop)`` over ``count`` items, as many at a time as fit, but at most ``most``.

        A batch that runs out of memory is repeated at half the size, so ``run`` must allocate before it
        changes anything.
        """
        size = max(1, min(count, most, self.spare_bytes() // max(1, bytes_each)))
        start = 0
        while start < count:
            stop = min(count, start + size)
            try:
                run(start, stop)
            except DeviceMemoryError:
                if stop - start == 1:
                    raise
                size = (stop - start) // 2
                continue
            start = stop
            if start < count:
                # Without this the whole job would be queued at once, and Ctrl-C would wait for it.
                self.synchronize()

    def in_short_launches(self, count: int, safe: int, most: int, run: Callable[[int, int], None]) -> None:
        """Call ``run(start, stop)`` over items whose cost is unknown: ``safe`` at a time are quick whatever
        they hold, and up to ``most`` are taken while launches prove short."""
        start, size = 0, max(1, safe)
        while start + size < count:
            began = time.perf_counter()
            run(start, start + size)
            self.synchronize()
            start += size
            growth = min(8.0, _SECONDS_PER_LAUNCH / max(time.perf_counter() - began, 1e-6))
            size = max(1, safe, min(most, int(size * growth)))
        run(start, count)

    def launch(self, program: Program, kernel: str, blocks: int, /, **arguments: Any) -> None:
        """Start a kernel. Arguments are named as in its source, and are checked against it."""
        signature = program.kernels[kernel]
        if arguments.keys() != {parameter.name for parameter in signature.parameters}:
            raise TypeError(f"{kernel} takes {', '.join(p.name for p in signature.parameters)}")
        values = tuple(self._checked(arguments[p.name], p) for p in signature.parameters)
        if blocks > _MOST_BLOCKS:
            raise BackendError(
                f"this job is too large for the GPU kernel {kernel}; use {spelled('backend', 'cpu')}"
            )
        if blocks > 0:
            with self.current():
                function = _compiled(self.cupy, self.index, program, kernel)
                try:
                    function((int(blocks),), (signature.threads,), values)
                except self.cupy.cuda.driver.CUDADriverError as error:
                    if not _is_lack_of_memory(error):
                        raise
                    # The driver takes local memory from outside CuPy's pool, which keeps what was freed.
                    self.cupy.get_default_memory_pool().free_all_blocks()
                    function((int(blocks),), (signature.threads,), values)

    def launch_each(self, program: Program, kernel: str, items: int, /, **arguments: Any) -> None:
        """Start a kernel with at least one thread for each item."""
        self.launch(program, kernel, ceil_div(items, program.kernels[kernel].threads), **arguments)

    def _checked(self, value: Any, parameter: Parameter) -> Any:
        if not parameter.is_array:
            # By way of a Python number, so that a value that does not fit raises instead of wrapping.
            return parameter.dtype.type(value.item() if isinstance(value, np.generic) else value)
        if not (
            isinstance(value, self.cupy.ndarray)
            and value.dtype == parameter.dtype
            and value.flags.c_contiguous
            and (value.size == 0 or value.device.id == self.index)
        ):
            raise TypeError(f"{parameter.name} must be a contiguous {parameter.dtype} array on this GPU")
        return value


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)


@cache
def _compiled(cupy: Any, device_index: int, program: Program, kernel: str) -> Any:
    """A kernel for the current GPU. CuPy compiles each program once, and keeps it on disk."""
    try:
        return cupy.RawModule(code=program.source, options=COMPILER_OPTIONS).get_function(kernel)
    except (cupy.cuda.compiler.CompileException, RuntimeError, OSError, ImportError) as error:
        if _is_lack_of_memory(error):
            raise
        raise BackendError(
            f"cannot compile {program.name}.cu for GPU {device_index} ({_one_line(error)}); run {_INSTALL}; "
            "cards older than Turing need cuda12"
        ) from error


def _is_lack_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "status", None) == _OUT_OF_MEMORY


def _one_line(error: BaseException) -> str:
    return " ".join(str(error).split())[:300]
