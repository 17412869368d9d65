"""One GPU: its memory and its launches. Every call that the back end makes to CuPy is in this file."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquartet.backends.cuda.programs import COMPILER_OPTIONS, Parameter, Program
from gpuquartet.backends.interface import Array
from gpuquartet.errors import BackendError
from gpuquartet.options import spelled

_INSTALL = "pip install 'gpuquartet[cuda13]' (or 'gpuquartet[cuda12]' if nvidia-smi shows CUDA 12)"
# Two builds of CuPy overwrite each other's files.
_REINSTALL = (
    "pip uninstall cupy-cuda12x cupy-cuda13x, then pip install 'gpuquartet[cuda13]' "
    "(or 'gpuquartet[cuda12]' for a card older than Turing, or if nvidia-smi shows CUDA 12)"
)
_MOST_BLOCKS = 2**31 - 1
# The same status in the driver and in the runtime.
_OUT_OF_MEMORY = 2
# Leaves room for fragmentation, and for the local memory that the driver reserves at a launch.
_SHARE_OF_FREE_MEMORY = 0.5
# A GPU that drives a display kills a launch after about two seconds.
_SECONDS_PER_LAUNCH = 0.05
# Of each array in a shared upload: what the widest load needs.
_ALIGNMENT = 16

_thread = threading.local()


class DeviceMemoryError(BackendError):
    """The GPU has too little free memory."""


def import_cupy() -> Any:
    if not _can_save_kernels():
        _keep_kernels_in_memory()
    try:
        import cupy
    except (ImportError, OSError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            state = f"is not installed; run {_INSTALL}"
        else:
            state = f"failed to load ({_one_line(error)}); run {_REINSTALL}"
        raise BackendError(f"the cuda back end needs CuPy, which {state}") from error
    return cupy


def _can_save_kernels() -> bool:
    """Whether CuPy's folder can be written in, or else be made."""
    try:
        folder = Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser().absolute()
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
    except (OSError, RuntimeError):
        return False
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _keep_kernels_in_memory() -> None:
    # On import CuPy insists that its folder exists, even if it will not use it.
    os.environ.update(CUPY_CACHE_IN_MEMORY="1", CUPY_CACHE_DIR=os.sep)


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
        f"CuPy suits its driver: {_REINSTALL}"
    )


class Device:
    """Making one, or asking its name, does not open the GPU."""

    def __init__(self, index: int | None = None) -> None:
        self.cupy = import_cupy()
        count = count_devices(self.cupy)
        self.index: int = self.cupy.cuda.runtime.getDevice() if index is None else index
        if not 0 <= self.index < count:
            raise BackendError(f"there is no GPU {self.index}; this machine's are numbered 0 to {count - 1}")
        self._last_spare = 0

    @property
    def name(self) -> str:
        with self._translating_errors():
            return str(self.cupy.cuda.runtime.getDeviceProperties(self.index)["name"].decode())

    @property
    def attributes(self) -> dict[str, int]:
        with self._translating_errors():
            return self.cupy.cuda.Device(self.index).attributes

    @contextmanager
    def current(self) -> Iterator[None]:
        """Work on this GPU, on our own stream, and turn CUDA's failures into our errors.

        The work follows what the caller's stream holds, and precedes what it is given next. So arrays pass
        both ways safely, the host waits for nothing, and the caller's other streams run on.
        """
        cuda, outer = self.cupy.cuda, getattr(_thread, "device", None)
        with self._translating_errors():
            if outer is self:
                yield
                return
            # Going back to a GPU opens it, which takes memory there and fails if it is busy. So a thread
            # that has used none stays on this one.
            previous = cuda.runtime.getDevice() if cuda.driver.ctxGetCurrent() else self.index
            cuda.runtime.setDevice(self.index)
            _thread.device = self
            try:
                ours, callers = _stream(self.cupy, self.index), cuda.get_current_stream()
                ours.wait_event(callers.record())
                try:
                    with ours:
                        yield
                finally:
                    callers.wait_event(ours.record())
            finally:
                _thread.device = outer
                cuda.runtime.setDevice(previous)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        cuda = self.cupy.cuda
        try:
            yield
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
            if not isinstance(array, np.ndarray):
                return self.cupy.asarray(array, dtype=dtype, order="C")
            # The driver has read ordinary memory when this returns, so there is nothing to wait for.
            values = np.asarray(array, dtype, order="C")
            uploaded = self.cupy.empty(values.shape, dtype=values.dtype)
            uploaded.set(values)
            return uploaded

    def upload_together(self, **arrays: NDArray[Any]) -> dict[str, Array]:
        """Several small arrays, flattened, in one transfer."""
        starts = [0]
        for array in arrays.values():
            starts.append(starts[-1] + ceil_div(array.nbytes, _ALIGNMENT) * _ALIGNMENT)
        packed = np.zeros(starts[-1], np.uint8)

        def views(memory: Array) -> dict[str, Array]:
            return {
                name: memory[start : start + array.nbytes].view(array.dtype)
                for start, (name, array) in zip(starts, arrays.items(), strict=False)
            }

        for name, view in views(packed).items():
            view[:] = arrays[name].ravel()
        with self.current():
            return views(self.upload(packed))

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
        """Wait for our own work."""
        with self.current():
            _stream(self.cupy, self.index).synchronize()

    def free_bytes(self) -> int:
        with self.current():
            pool = self.cupy.get_default_memory_pool()
            free = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            if limit := pool.get_limit():
                free = min(free, limit - pool.used_bytes())
        return max(0, free)

    def spare_bytes(self) -> int:
        """How much memory a batch may take."""
        self._last_spare = int(self.free_bytes() * _SHARE_OF_FREE_MEMORY)
        return self._last_spare

    def in_batches(
        self, count: int, bytes_each: int, most: int, run: Callable[[int, int], None], waits: bool = False
    ) -> None:
        """Call ``run(start, stop)`` over ``count`` items, as many at a time as fit, but at most ``most``.

        A batch that runs out of memory is repeated at half the size, so ``run`` must allocate before it
        changes anything. ``waits`` says that it waits for its own work.
        """
        size = max(1, min(count, most))
        # Asking the driver takes longer than a small batch does.
        if 4 * size * bytes_each > self._last_spare:
            size = max(1, min(size, self.spare_bytes() // bytes_each))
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
            if start < count and not waits:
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

    def compile(self, program: Program) -> None:
        """Make a program ready for its first launch."""
        with self.current():
            _compiled(self.cupy, self.index, program)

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
                function = _compiled(self.cupy, self.index, program)[kernel]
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
def _stream(cupy: Any, device_index: int) -> Any:
    """Ours on the current GPU. There is one, because CuPy's pool reuses memory only within a stream."""
    return cupy.cuda.Stream(non_blocking=True)


def _compiled(cupy: Any, device_index: int, program: Program) -> dict[str, Any]:
    # A thread that needs what another is compiling waits for it.
    with program.compiling:
        return _kernels(cupy, device_index, program)


@cache
def _kernels(cupy: Any, device_index: int, program: Program) -> dict[str, Any]:
    """A program's kernels for the current GPU. CuPy compiles it once, and keeps it on disk."""

    def load() -> dict[str, Any]:
        module = cupy.RawModule(code=program.source, options=COMPILER_OPTIONS)
        return {kernel: module.get_function(kernel) for kernel in program.kernels}

    try:
        try:
            return load()
        except OSError:
            # The disk may be full.
            _keep_kernels_in_memory()
            return load()
    except (cupy.cuda.compiler.CompileException, RuntimeError, OSError, ImportError) as error:
        if _is_lack_of_memory(error):
            raise
        raise BackendError(
            f"cannot compile {program.name}.cu for GPU {device_index} ({_one_line(error)}); run {_REINSTALL}"
        ) from error


def _is_lack_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or getattr(error, "status", None) == _OUT_OF_MEMORY


def _one_line(error: BaseException) -> str:
    """The first cause, which CuPy would put after a page of advice."""
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(error).split())[:300]
