"""Species trees of several shapes, as ultrametric Newick in coalescent units."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Shape = Callable[[int, np.random.Generator], np.ndarray]
"""Draws the ages of the splits between neighbouring leaves. The oldest is the root, and so on down."""


def yule(taxa: int, rng: np.random.Generator) -> np.ndarray:
    return rng.permutation(np.cumsum(rng.exponential(1 / np.arange(taxa, 1, -1))))


def birth_death(taxa: int, rng: np.random.Generator, turnover: float = 0.9) -> np.ndarray:
    """The ages of a reconstructed tree are independent. Extinction crowds them near the present."""
    return np.log1p((1 - turnover) * (1 / rng.uniform(size=taxa - 1) - 1))


def caterpillar(taxa: int, rng: np.random.Generator) -> np.ndarray:
    return np.cumsum(rng.exponential(size=taxa - 1))


def old_radiation(taxa: int, rng: np.random.Generator) -> np.ndarray:
    """The older half of the splits are four times closer, and all lie above long branches."""
    ages = yule(taxa, rng)
    middle = np.median(ages)
    return np.where(ages > middle, 4 * ages.max() + (ages - middle) / 4, ages)


def close_splits(taxa: int, rng: np.random.Generator) -> np.ndarray:
    """A third of the splits follow their parent at once, so that even thousands of genes leave doubt."""
    ages = yule(taxa, rng)
    for split in np.argsort(-ages)[1:]:
        older = np.flatnonzero(ages > ages[split])
        parent = ages[[*older[older < split][-1:], *older[older > split][:1]]].min()
        if rng.random() < 1 / 3:
            ages[split] = parent - (parent - ages[split]) / 25
    return ages


def uneven_sampling(taxa: int, rng: np.random.Generator) -> np.ndarray:
    """From a tree five times as large, a run of neighbours, and as many leaves again from all the rest."""
    ages, dense = yule(5 * taxa, rng), taxa // 2
    leaves = np.append(np.arange(dense), np.sort(rng.choice(np.arange(dense, 5 * taxa), taxa - dense, False)))
    return np.maximum.reduceat(ages[: leaves[-1]], leaves[:-1])


def distant_outgroup(taxa: int, rng: np.random.Generator) -> np.ndarray:
    ages = yule(taxa - 1, rng)
    return np.append(ages, 10 * ages.max())


def species_tree(shape: Shape, taxa: int, branch: float, rng: np.random.Generator) -> str:
    """Scaled so that its median internal branch is that of exponential lengths with the mean ``branch``."""
    ages, names = shape(taxa, rng), rng.permutation(taxa)
    internal: list[float] = []

    def clade(first: int, last: int, above: float, scale: float) -> str:
        if first == last:
            return f"t{names[first]}:{scale * above:.9f}"
        split = first + int(ages[first:last].argmax())
        age = ages[split]
        internal.append(above - age)
        children = clade(first, split, age, scale), clade(split + 1, last, age, scale)
        return f"({','.join(children)}):{scale * (above - age):.9f}"

    clade(0, taxa - 1, ages.max(), 1)
    return clade(0, taxa - 1, ages.max(), branch * np.log(2) / np.median(internal[1:])) + ";"
