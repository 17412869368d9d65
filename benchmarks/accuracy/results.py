"""The raw results, a row of counts for each input, and the paired intervals that follow from them."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.design import CONDITIONS, PUBLIC, PUBLIC_SETS
from benchmarks.accuracy.inputs import write_whole

RESAMPLES = 4000

Key = tuple[str, int]
"""A condition and a seed, or a public set and the number of an input."""


class Estimate(NamedTuple):
    """A percentage with its 95% interval."""

    value: float
    low: float
    high: float

    def __format__(self, digits: str) -> str:
        value, low, high = (format(each, digits or ".1f").replace("-", "−") for each in self)
        return f"{value} ({low} to {high})"


@dataclass(frozen=True)
class Results:
    rows: dict[Key, dict[str, int]]

    @classmethod
    def read(cls, path: Path) -> Results:
        rows = {}
        for row in csv.DictReader(path.read_text().splitlines() if path.exists() else [], delimiter="\t"):
            key = row.pop("condition"), int(row.pop("seed"))
            rows[key] = {name: int(count) for name, count in row.items() if count}
        return cls(rows)

    def write(self, path: Path) -> None:
        """A row ends after its last count, and a program that did not run leaves a gap."""
        columns = list(dict.fromkeys(name for row in sorted(self.rows.values(), key=len) for name in row))
        lines = [["condition", "seed", *columns]]
        lines += [[*key, *(row.get(name, "") for name in columns)] for key, row in sorted(self.rows.items())]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, "".join("\t".join(map(str, line)).rstrip() + "\n" for line in lines))

    def where(self, accepts: Callable[[str], bool]) -> Results:
        return Results({key: row for key, row in self.rows.items() if accepts(key[0])})

    def under(self, *conditions: str) -> Results:
        return self.where(conditions.__contains__)

    def of_kind(self, kind: str) -> Results:
        if kind == PUBLIC:
            return self.under(*PUBLIC_SETS)
        return self.under(*(name for name, condition in CONDITIONS.items() if condition.kind == kind))

    def having(self, *programs: str) -> Results:
        return Results({key: row for key, row in self.rows.items() if row.keys() >= set(programs)})

    def total(self, column: str) -> int:
        return sum(row[column] for row in self.rows.values())

    def error(self, program: str) -> Estimate:
        """The percentage of true branches missed."""
        return self.share(program, "branches")

    def share(self, part: str, whole: str) -> Estimate:
        return self._ratio([(row[part], row[whole]) for row in self.rows.values()])

    def difference(self, program: str, baseline: str) -> Estimate:
        """A program's error less the baseline's, in percentage points."""
        return self._ratio([(row[program] - row[baseline], row["branches"]) for row in self.rows.values()])

    def gain(self, program: str, baseline: str) -> Estimate:
        """How many fewer true branches a program misses, as a percentage of the baseline's misses."""
        return self._ratio([(row[baseline] - row[program], row[baseline]) for row in self.rows.values()])

    def _ratio(self, fractions: Sequence[tuple[int, int]]) -> Estimate:
        """A ratio of sums. Its interval resamples inputs, within each condition."""
        strata = defaultdict(list)
        for (condition, _), fraction in zip(self.rows, fractions, strict=True):
            strata[condition].append(fraction)
        rng = np.random.default_rng(0)
        resampled = np.zeros((RESAMPLES, 2))
        for _, inputs in sorted(strata.items()):
            # Drawing one input fewer, and scaling up, gives small strata their full variance.
            draws = max(len(inputs) - 1, 1)
            drawn = np.array(sorted(inputs))[rng.integers(len(inputs), size=(RESAMPLES, draws))]
            resampled += drawn.mean(axis=1) * len(inputs)
        above, below = np.sum(fractions, axis=0)
        low, high = np.percentile(100 * resampled[:, 0] / np.maximum(resampled[:, 1], 1), [2.5, 97.5])
        return Estimate(100 * above / max(below, 1), low, high)
