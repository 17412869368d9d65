"""Checks gene tensors that were built by hand, since kernels trust them."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import _gpuquartet
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from gpuquartet.errors import InputError
from gpuquartet.trees.nodes import PADDING, Nodes, frozen

if TYPE_CHECKING:
    from gpuquartet.trees.genes import GeneTrees


def checked_weights(weight: ArrayLike, genes: int) -> NDArray[np.float64]:
    checked = _converted("weight", weight, np.float64, (genes,))
    if not (np.isfinite(checked) & (checked >= 0)).all():
        raise InputError("gene weights must be finite and not negative")
    return checked


def freeze_and_check(genes: GeneTrees) -> None:
    """Replace the fields by immutable ones of the right types, and raise InputError unless they are valid."""
    values = vars(genes)
    shape = _as_array("parent", genes.parent).shape
    if len(shape) != 2 or shape[0] == 0:
        raise InputError(f"parent must be a genes × nodes array of one gene or more, not of shape {shape}")
    for name in ("names", "taxa", "individuals", "warnings", "steps"):
        values[name] = _strings(name, values[name])
    for name, dtype, expected in (
        ("parent", np.int32, shape),
        ("taxon", np.int32, shape),
        ("support", np.float32, shape),
        ("length", np.float32, shape),
        ("size", np.int32, shape[:1]),
        ("root_edge", np.int32, shape[:1]),
        ("species_of", np.int32, (len(genes.individuals),)),
    ):
        values[name] = _converted(name, values[name], dtype, expected)
    values["weight"] = checked_weights(genes.weight, shape[0])
    if genes.family is not None:
        values["family"] = _converted("family", genes.family, np.int32, shape[:1])
    values.update(whole_families=bool(genes.whole_families), keep_roots=bool(genes.keep_roots))
    _check_names(genes)
    if genes.support_scale is not None:
        low, high = values["support_scale"] = tuple(
            _converted("support_scale", genes.support_scale, float, (2,)).tolist()
        )
        if not -math.inf < low < high < math.inf:
            raise InputError("support_scale must be None, or two finite numbers in increasing order")
    tensors = {name: values.pop(name) for name in PADDING}
    if (wrong := (genes.size < 4 - genes.whole_families) | (genes.size > shape[1])).any():
        raise _not_a_tree(int(wrong.argmax()), "size must be from 4 to the number of columns")
    beyond = np.arange(shape[1]) >= genes.size[:, None]
    for name, tensor in tensors.items():
        if (wrong := ((tensor != PADDING[name]) & beyond).any(axis=1)).any():
            raise _not_a_tree(int(wrong.argmax()), f"padding must have {name} {PADDING[name]}")
    values["nodes"] = Nodes.of_padded(genes.size, tensors)
    check_trees(genes)


def check_trees(genes: GeneTrees) -> None:
    if fault := _gpuquartet.reading.first_fault(genes):
        raise _not_a_tree(*fault)


def _not_a_tree(row: int, fault: str) -> InputError:
    return InputError(f"row {row} of the gene tensors is not a valid tree: {fault}")


def _check_names(genes: GeneTrees) -> None:
    if len(genes.names) != len(genes):
        raise InputError(f"there are {len(genes)} genes but {len(genes.names)} gene names")
    for name, names in (("taxa", genes.taxa), ("individuals", genes.individuals)):
        if len(set(names)) < len(names) or "" in names:
            raise InputError(f"the names in {name} must be different and not empty")
    steps = np.diff(genes.species_of, prepend=-1, append=len(genes.taxa))
    if steps[0] != 1 or steps[-1] != 1 or not ((steps == 0) | (steps == 1)).all():
        raise InputError("species_of must run from 0 to the last taxon, never decreasing and skipping none")


def _strings(name: str, values: Any) -> tuple[str, ...]:
    if not isinstance(values, str) and np.iterable(values):
        strings = tuple(values)
        if all(isinstance(value, str) for value in strings):
            return strings
    raise InputError(f"{name} must be a sequence of strings")


def _as_array(name: str, values: Any) -> NDArray[Any]:
    try:
        return np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers on the host") from error


def _converted(name: str, values: Any, dtype: DTypeLike, shape: tuple[int, ...]) -> NDArray[Any]:
    array = _as_array(name, values)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, not {array.shape}")
    whole = np.dtype(dtype).kind == "i"
    if array.dtype.kind not in ("iu" if whole else "biuf"):
        raise InputError(f"{name} must hold {'integers' if whole else 'numbers'}, not {array.dtype}")
    with np.errstate(over="ignore"):
        converted = array.astype(dtype, copy=False)
    if whole and converted is not array and not np.array_equal(converted, array):
        raise InputError(f"{name} holds a value that does not fit in 32 bits")
    return frozen(converted)
