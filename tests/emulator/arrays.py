"""Device arrays that are as strict as CuPy's: they do not mix with NumPy's, or turn into them unasked."""

from types import SimpleNamespace

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

PROPERTIES = ("T", "dtype", "flags", "itemsize", "nbytes", "ndim", "shape", "size")
METHODS = (
    "all", "any", "argmax", "argmin", "astype", "clip", "copy", "cumsum", "fill", "item", "max", "mean",
    "min", "ravel", "reshape", "sum", "swapaxes", "tolist", "transpose", "view",
)  # fmt: skip
FUNCTIONS = (
    "abs", "add", "all", "allclose", "any", "arange", "argmax", "argmin", "argsort", "array_equal",
    "ascontiguousarray", "bincount", "broadcast_to", "clip", "concatenate", "cumsum", "diag", "divide", "exp",
    "expm1", "eye", "fill_diagonal", "full", "full_like", "isfinite", "isinf", "isnan", "log", "log1p",
    "logical_and", "logical_not", "logical_or", "max", "maximum", "min", "minimum", "moveaxis", "multiply",
    "nan_to_num", "ones", "ones_like", "reshape", "rint", "sort", "sqrt", "stack", "subtract", "sum", "take",
    "take_along_axis", "transpose", "tril", "triu", "where", "zeros_like",
)  # fmt: skip
CONSTANTS = ("bool_", "float32", "float64", "inf", "int32", "int64", "nan", "newaxis", "uint32")


class DeviceArray(NDArrayOperatorsMixin):
    def __init__(self, gpu, values, device_id):
        self.gpu = gpu
        self.values = values
        self.device = SimpleNamespace(id=device_id)

    def __getattr__(self, name):
        if name in PROPERTIES:
            return self._wrap(getattr(self.values, name)) if name == "T" else getattr(self.values, name)
        if name not in METHODS:
            raise AttributeError(name)

        def method(*args, **kwargs):
            self.gpu.note_call(f"ndarray.{name}", args, kwargs)
            return self._wrap(getattr(unwrap(self), name)(*unwrap(args), **unwrap(kwargs)))

        return method

    def get(self):
        self.gpu.note_call("ndarray.get", (), {})
        self.gpu.downloads += 1
        self.gpu.waits += 1
        return self.values.copy()

    def set(self, arr):
        self.gpu.note_call("ndarray.set", (arr,), {})
        assert (arr.dtype, arr.shape) == (self.dtype, self.shape) and self.flags.c_contiguous
        self.gpu.uploads += 1
        self.gpu.uploaded += arr.nbytes
        unwrap(self)[...] = arr

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *inputs, **kwargs):
        assert ufunc is not np.matmul, "CuPy multiplies matrices with cuBLAS, which the extras do not install"
        result = getattr(ufunc, method)(*unwrap(inputs), **unwrap(kwargs))
        return kwargs["out"][0] if "out" in kwargs else self._wrap(result)

    def __array_function__(self, function, types, args, kwargs):
        if function.__name__ not in FUNCTIONS:
            return NotImplemented
        return getattr(self.gpu.cupy, function.__name__)(*args, **kwargs)

    def __getitem__(self, index):
        return self._wrap(unwrap(self)[unwrap(index, host_allowed=True)])

    def __setitem__(self, index, value):
        unwrap(self)[unwrap(index, host_allowed=True)] = unwrap(value)

    def __len__(self):
        return len(self.values)

    def __bool__(self):
        return bool(self.values)

    def __int__(self):
        return int(self.values)

    def __float__(self):
        return float(self.values)

    def __dlpack__(self, **kwargs):
        return self.values.__dlpack__(**kwargs)

    def __dlpack_device__(self):
        return self.values.__dlpack_device__()

    def _wrap(self, result):
        return wrap(self.gpu, result, self.device.id)


def wrap(gpu, result, device_id):
    if isinstance(result, np.ndarray | np.generic):
        return DeviceArray(gpu, np.asarray(result), device_id)
    return result


def unwrap(value, host_allowed=False):
    if isinstance(value, DeviceArray):
        if value.device.id != value.gpu.current:
            raise ValueError("The device where the array resides is different from the current device")
        return value.values
    if isinstance(value, tuple | list):
        return type(value)(unwrap(item, host_allowed) for item in value)
    if isinstance(value, dict):
        return {key: unwrap(item, host_allowed) for key, item in value.items()}
    if isinstance(value, np.ndarray) and not host_allowed:
        raise TypeError("Unsupported type <class 'numpy.ndarray'>")
    return value
