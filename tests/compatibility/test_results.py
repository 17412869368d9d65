"""Calls and commands give the results that a release gave."""

import pytest

from tests.compatibility.observing import differences, evaluate, run_command, view
from tests.compatibility.releases import recorded


@recorded("calls")
def test_call(release, case, expected):
    assert list(differences(expected, view(evaluate(case)))) == []


@recorded("commands")
def test_command(release, case, expected):
    assert list(differences(expected, run_command(case))) == []


@recorded("resampled")
def test_bootstrap_percentages(release, case, expected):
    """Two runs of 100 replicates differ with a standard error of at most 7 points."""
    assert view(evaluate(case)) == pytest.approx(expected, abs=15)


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("(A:0.5,B);", "(A:0.5000001,B);", True),
        ("(A:0.5,B);", "(A:0.50001,B);", False),
        ("(A:0.5,B);", "(B:0.5,A);", False),
        ([0.5], [0.500002], False),
        ([1, 2], [1], False),
        (7, 7.0, False),
        ({"a": None}, {}, False),
        ({"columns": ["a", "b"]}, {"columns": ["a", "b", "c"], "c": []}, True),
        ({"columns": ["a", "b"]}, {"columns": ["a", "c", "b"]}, False),
    ],
)
def test_what_counts_as_a_difference(old, new, same):
    assert (not list(differences(old, new))) == same
