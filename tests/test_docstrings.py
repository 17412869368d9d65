"""Every public name documents its parameters, and has an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import numpy as np
import pytest

import gpuquartet as gq

NAMES = {name: getattr(gq, name) for name in gq.__all__}
MEMBERS = {
    f"{name}.{member}": getattr(value, member)
    for name, value in NAMES.items()
    if inspect.isclass(value)
    for member in vars(value)
    if member == "__getitem__" or not member.startswith("_")
}
PUBLIC = NAMES | {
    name: value
    for name, value in MEMBERS.items()
    if inspect.isroutine(value) or isinstance(value, property | cached_property)
}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value) or inspect.ismethod(value)]


def examples(name):
    docstring = inspect.getdoc(PUBLIC[name]) or ""
    return doctest.DocTestParser().get_doctest(docstring, {"gq": gq, "np": np}, name, None, 0)


def documented_parameters(function):
    """The names that head the entries under Parameters. An entry may list several, as in ``a, b : int``."""
    sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    text = "".join(
        body for title, body in zip(sections[1::2], sections[2::2], strict=True) if "Parameters" in title
    )
    heads = re.findall(r"^([^\s:][^:\n]*).*\n +\S", text, re.MULTILINE)
    return {name for head in heads for name in re.findall(r"\w+", head)}


@pytest.mark.parametrize("name", NAMES)
def test_it_has_an_example(name):
    assert examples(name).examples


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_parameters_are_documented(name):
    function = PUBLIC[name]
    assert inspect.getdoc(function)
    assert documented_parameters(function) == set(inspect.signature(function).parameters) - {"self"}


@pytest.mark.parametrize("name", [name for name in PUBLIC if examples(name).examples])
def test_its_examples_run(name, tmp_path, monkeypatch):
    if any(".plot(" in example.source for example in examples(name).examples):
        pytest.importorskip("matplotlib", reason="needs the plot extra").use("agg")
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert not runner.run(examples(name), out=report.append).failed, "".join(report)
