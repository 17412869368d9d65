"""Gene tensors built by hand are checked, and cannot be changed afterwards."""

import copy
import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.trees.edit import select

# Columns: a b (ab) c d e (de) root, and a star that is padded.
GENES = gq.parse("((a:1,b:1)50:1,c:1,(d:1,e:1)70:1);(a,b,c,d);")
ARRAYS = [field.name for field in fields(GENES) if isinstance(getattr(GENES, field.name), np.ndarray)]


@pytest.mark.parametrize(
    ("name", "index", "values"),
    [
        ("parent", (0, 0), [-1, -5, 0, 1, 6, 7, 8, 2**31 - 1, 2**32 + 2]),
        ("parent", (0, 7), [0, 7]),
        ("parent", (0, 3), [2]),
        ("parent", (1, 6), [7]),
        ("taxon", (0, 0), [-1, -2, 1, 5, 2**31 - 1]),
        ("taxon", (0, 2), [0]),
        ("taxon", (1, 7), [4]),
        ("support", (0, 2), [-0.1, 1.1, np.nan]),
        ("support", (0, 0), [0.5]),
        ("length", (0, 2), [-1, np.inf, np.nan, 1e300]),
        ("length", (0, 7), [1]),
        ("size", 0, [0, -1, 3, 7, 9]),
        ("root_edge", 0, [-2, 7, 100]),
        ("weight", 0, [-1, np.nan, np.inf]),
        ("species_of", 0, [-1, 1]),
        ("species_of", 2, [0, 1, 3]),
        ("species_of", 4, [3, 5]),
    ],
)
def test_wrong_values_are_refused(name, index, values):
    for value in values:
        array = getattr(GENES, name)
        array = array.astype(np.int64 if array.dtype.kind == "i" else float)
        assert len(replace(GENES, **{name: array})) == 2
        array[index] = value
        with pytest.raises(gq.InputError):
            replace(GENES, **{name: array})


@pytest.mark.parametrize(
    "change",
    [
        *({name: getattr(GENES, name)[..., :-1]} for name in ARRAYS),
        {"parent": GENES.parent + 0.5},
        {"parent": [[1], [1, 2]]},
        {"length": None},
        {"names": ("one",)},
        {"taxa": "abcde"},
        {"taxa": tuple("aacde")},
        {"individuals": (1, 2, 3, 4, 5)},
        {"support_scale": (1, 1)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_wrong_shapes_and_types_are_refused(change):
    with pytest.raises(gq.InputError):
        replace(GENES, **change)


def test_a_two_way_root_is_refused():
    with pytest.raises(gq.InputError, match="three children"):
        replace(
            select(GENES, [1]),
            parent=[[2, 2, 6, 5, 5, 6, -1]],
            taxon=[[0, 1, -1, 2, 3, -1, -1]],
            size=[7],
            support=np.zeros((1, 7)),
            length=np.zeros((1, 7)),
        )


def test_arrays_are_copied():
    parent = np.asfortranarray(GENES.parent.copy())
    genes = replace(GENES, parent=parent)
    parent[:] = 99
    assert np.array_equal(genes.parent, GENES.parent) and genes.parent.flags.c_contiguous


@pytest.mark.parametrize(
    "make",
    [lambda genes: genes, replace, copy.deepcopy, lambda genes: pickle.loads(pickle.dumps(genes))]
    + [lambda genes: select(genes, [0]), lambda genes: genes.reweighted([1, 2])],
)
def test_arrays_cannot_be_made_writable(make):
    genes = make(GENES)
    for name in ARRAYS:
        with pytest.raises(ValueError):
            getattr(genes, name).setflags(write=True)


def test_reweighting():
    assert GENES.reweighted([0, 2]).weight.tolist() == [0, 2]
    for weight in [1], [1, -1], ["a", "b"]:
        with pytest.raises(gq.InputError):
            GENES.reweighted(weight)
