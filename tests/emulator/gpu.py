"""An emulated machine with GPUs, and the part of CuPy's interface through which we reach it."""

import ctypes
import threading
import weakref
from dataclasses import dataclass
from functools import cache
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.emulator import arrays, compiler
from tests.emulator.arrays import DeviceArray

TYPE_CODES = {"int32": "i", "uint32": "u", "int64": "q", "float32": "f", "float64": "d"}
# Fresh memory holds these bytes: NaN as a float, and far out of range as an index.
FLOAT_POISON, INTEGER_POISON = 0xFF, 0x7F
DEVICE_UNAVAILABLE, SYMBOL_NOT_FOUND = 46, 500
# Fibers and shared memory belong to the process.
_ONE_LAUNCH_AT_A_TIME = threading.Lock()


class OutOfMemoryError(MemoryError):
    pass


class _StatusError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"CUDA status {status}")
        self.status = status


class CUDARuntimeError(_StatusError):
    pass


class CUDADriverError(_StatusError):
    pass


class CompileException(Exception):
    pass


@dataclass
class Launch:
    source: str
    kernel: str
    blocks: int
    threads: int
    arguments: list | None
    """NumPy scalars, and copies of the arrays as they were before the launch, if the GPU keeps them."""


class EmulatedGpu:
    """``memory`` can be allocated; a larger ``claimed_memory`` is reported as free all the same."""

    def __init__(
        self, memory=2**32, claimed_memory=None, limit=0, devices=1, keep_arguments=False, dry=False
    ):
        self.memory, self.claimed_memory, self.limit = memory, claimed_memory or memory, limit
        self.devices, self.keep_arguments = devices, keep_arguments
        self.dry = dry
        """Whether launches are only listed."""
        self.opened, self.busy = set(), set()
        """The GPUs that have a context, and those that refuse one."""
        self.attributes = {}
        self.callers_stream = _Stream(self)
        self._thread = threading.local()
        self.used = self.peak = self.uploaded = self.refusals = 0
        self.uploads = self.downloads = self.waits = self.memory_queries = 0
        self.launches = []
        self.faults = []
        """Errors that the next launches raise instead of running."""
        self.calls = set()
        """Each call to CuPy: its name, its number of positional arguments, and its keywords."""
        self.cupy = self._module()

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    @property
    def streams(self):
        """Those that this thread has entered."""
        return vars(self._thread).setdefault("streams", [self.callers_stream])

    def _set_device(self, device):
        if device in self.busy:
            raise CUDARuntimeError(DEVICE_UNAVAILABLE)
        self.opened.add(device)
        self._thread.device = device

    def _memory_info(self):
        self.memory_queries += 1
        return self.claimed_memory - self.used, self.claimed_memory

    def note_call(self, name, args, kwargs):
        self.calls.add((name, len(args), tuple(kwargs)))

    def _noted(self, prefix, **functions):
        def noting(name, function):
            def call(*args, **kwargs):
                self.note_call(prefix + name, args, kwargs)
                return function(*args, **kwargs)

            return call

        return {name: noting(name, function) for name, function in functions.items()}

    def _module(self):
        def like_numpy(name):
            def call(*args, **kwargs):
                result = getattr(np, name)(*arrays.unwrap(args), **arrays.unwrap(kwargs))
                return arrays.wrap(self, result, self.current)

            return call

        runtime = self._noted(
            "cuda.runtime.",
            driverGetVersion=lambda: 13000,
            getDevice=lambda: self.current,
            setDevice=self._set_device,
            memGetInfo=self._memory_info,
            getDeviceCount=lambda: self.devices,
            getDeviceProperties=lambda device: {"name": b"Emulated GPU"},
        )
        pool = SimpleNamespace(
            **self._noted(
                "cuda.MemoryPool.",
                free_bytes=lambda: 0,
                free_all_blocks=lambda: None,
                used_bytes=lambda: self.used,
                get_limit=lambda: self.limit,
            )
        )
        cupy = ModuleType("cupy")
        vars(cupy).update(
            {name: getattr(np, name) for name in arrays.CONSTANTS},
            __version__="emulated",
            ndarray=DeviceArray,
            cuda=SimpleNamespace(
                runtime=SimpleNamespace(CUDARuntimeError=CUDARuntimeError, **runtime),
                driver=SimpleNamespace(
                    CUDADriverError=CUDADriverError,
                    **self._noted("cuda.driver.", ctxGetCurrent=lambda: int(hasattr(self._thread, "device"))),
                ),
                memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError),
                compiler=SimpleNamespace(CompileException=CompileException),
                **self._noted(
                    "cuda.",
                    Device=lambda device: SimpleNamespace(attributes=self.attributes),
                    Stream=lambda non_blocking: _Stream(self),
                    get_current_stream=lambda: self.streams[-1],
                ),
            ),
            **self._noted(
                "",
                empty=self._empty,
                zeros=self._zeros,
                asarray=self._asarray,
                asnumpy=lambda a: a.get() if isinstance(a, DeviceArray) else np.asarray(a),
                get_default_memory_pool=lambda: pool,
                RawModule=lambda code, options: _RawModule(self, code),
                **{name: like_numpy(name) for name in arrays.FUNCTIONS},
            ),
        )
        return cupy

    def _allocate(self, values):
        if self.used + values.nbytes > min(self.memory, self.limit or self.memory):
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {values.nbytes:,} bytes")
        self.used += values.nbytes
        self.peak = max(self.peak, self.used)
        weakref.finalize(values, self._free, values.nbytes)
        return DeviceArray(self, values, self.current)

    def _free(self, count):
        self.used -= count

    def _empty(self, shape, dtype=float):
        values = np.empty(shape, dtype)
        if not self.dry:
            values.reshape(-1).view(np.uint8)[:] = (
                FLOAT_POISON if values.dtype.kind == "f" else INTEGER_POISON
            )
        return self._allocate(values)

    def _zeros(self, shape, dtype=float):
        return self._allocate(np.zeros(shape, dtype))

    def _asarray(self, a, dtype=None, order=None):
        if not isinstance(a, DeviceArray):
            array = self._allocate(np.array(a, dtype, order=order or "K"))
            self.uploaded += array.nbytes
            return array
        values = np.asarray(a.values, dtype, order)
        return a if values is a.values and a.device.id == self.current else self._allocate(values.copy("K"))


class _Stream:
    """Work is done at once, so a stream only keeps count of what it has been given and has waited for."""

    def __init__(self, gpu):
        self.gpu, self.given, self.follows = gpu, 0, {}

    def __enter__(self):
        self.gpu.streams.append(self)

    def __exit__(self, *error):
        self.gpu.streams.pop()

    def record(self):
        self.gpu.note_call("cuda.Stream.record", (), {})
        return {self: self.given}

    def wait_event(self, event):
        self.gpu.note_call("cuda.Stream.wait_event", (event,), {})
        self.follows |= event

    def synchronize(self):
        self.gpu.note_call("cuda.Stream.synchronize", (), {})
        self.gpu.waits += 1


@cache
def _load(source):
    library = ctypes.CDLL(str(compiler.library(source)))
    library.kernel_types.restype = library.launch_kernel.restype = ctypes.c_char_p
    return library


class _RawModule:
    def __init__(self, gpu, source):
        self.gpu, self.source = gpu, source

    def get_function(self, name):
        self.gpu.note_call("RawModule.get_function", (name,), {})
        if _load(self.source).kernel_types(name.encode()) is None:
            raise CUDADriverError(SYMBOL_NOT_FOUND)
        return _RawKernel(self.gpu, self.source, name)


class _RawKernel:
    def __init__(self, gpu, source, name):
        self.gpu, self.source, self.name = gpu, source, name

    def __call__(self, grid, block, args):
        gpu, library = self.gpu, _load(self.source)
        gpu.note_call("RawKernel.__call__", (grid, block, args), {})
        (blocks,), (threads,) = grid, block
        assert isinstance(args, tuple) and type(blocks) is type(threads) is int and 0 < blocks < 2**31
        given, compiled = "".join(map(_type_code, args)), library.kernel_types(self.name.encode()).decode()
        assert given == compiled, f"{self.name} was compiled for {compiled} but launched with {given}"
        held = [a for a in args if isinstance(a, DeviceArray) and a.size]
        assert all(a.flags.c_contiguous and a.device.id == gpu.current for a in held)

        if gpu.faults:
            raise gpu.faults.pop()

        gpu.streams[-1].given += 1
        kept = _copied(args) if gpu.keep_arguments else None
        gpu.launches.append(Launch(self.source, self.name, blocks, threads, kept))
        if gpu.dry:
            return
        packed = (ctypes.c_uint64 * len(args))(*map(_bits, args))
        # Every other launch runs backwards, so that a result that depends on the order of threads varies.
        backwards = ctypes.c_bool(len(gpu.launches) % 2 == 0)
        with _ONE_LAUNCH_AT_A_TIME:
            failure = library.launch_kernel(self.name.encode(), blocks, threads, packed, backwards)
        assert failure is None, f"{self.name}: {failure.decode()}"


def _type_code(argument):
    assert isinstance(argument, DeviceArray | np.generic), f"cannot pass a {type(argument)} to a kernel"
    code = TYPE_CODES[argument.dtype.name]
    return code.upper() if isinstance(argument, DeviceArray) else code


def _bits(argument):
    if isinstance(argument, DeviceArray):
        return argument.values.ctypes.data if argument.size else 0
    return int.from_bytes(argument.tobytes(), "little")


def _copied(arguments):
    """Arguments that are the same memory stay one array."""
    copies = {}
    return [
        copies.setdefault((_bits(a), a.nbytes), a.values.copy()) if isinstance(a, DeviceArray) else a
        for a in arguments
    ]
