"""Scripts and command lines that were written for a release are still understood."""

import builtins

import gpuquartet as gq
from tests.compatibility.interface import flags, parameters
from tests.compatibility.observing import evaluate
from tests.compatibility.releases import recorded


def assert_accepts(function, old):
    """Old parameters keep their kind, default and position, and new ones are optional."""
    new = parameters(function)
    assert [each for each in old if each not in new] == [], function
    positional = [each for each in old if each[1].startswith("POSITIONAL")]
    assert new[: len(positional)] == positional, function
    added = [each for each in new if each not in old]
    assert [name for name, kind, default in added if default is None and "VAR" not in kind] == [], function


@recorded("names")
def test_public_name(release, case, expected):
    assert case in gq.__all__
    value = getattr(gq, case)
    if "base" in expected:
        assert issubclass(value, getattr(builtins, expected["base"]))
    if "parameters" in expected:
        assert_accepts(value, expected["parameters"])


@recorded("attributes")
def test_attributes_and_methods(release, case, expected):
    value = evaluate(case)
    assert [name for name in expected if not hasattr(value, name)] == []
    for name, old in expected.items():
        if old is not None:
            assert_accepts(getattr(value, name), old)


@recorded("flags")
def test_flags(release, case, expected):
    now = flags(case)
    assert [flag for flag in expected if flag not in now] == []
    assert {flag for flag in now if now[flag]["required"]} <= {
        flag for flag in expected if expected[flag]["required"]
    }
    for flag, old in expected.items():
        new = now[flag]
        assert new["takes_value"] == old["takes_value"], flag
        # A parser may leave choices and defaults to the library; the recorded commands then hold them.
        if old["choices"] and new["choices"]:
            assert set(old["choices"]) <= set(new["choices"]), flag
        if old["default"] is not None and new["default"] is not None:
            assert new["default"] == old["default"], flag
