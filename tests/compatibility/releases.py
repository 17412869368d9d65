"""The records of all releases, as test parameters."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("v*"))


def recorded(kind, keep=lambda case: True):
    """Run a test on each ``case`` of this kind, among its release's inputs, with the ``expected`` value."""
    rows = [
        pytest.param(release, case, expected, id=f"{release.name} {case}")
        for release in RELEASES
        for case, expected in json.loads((release / f"{kind}.json").read_text(encoding="utf-8")).items()
        if keep(case)
    ]
    assert rows, f"no {kind} were recorded"
    return pytest.mark.parametrize(("release", "case", "expected"), rows, indirect=["release"])
