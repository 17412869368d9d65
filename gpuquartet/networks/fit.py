"""A cycle's inheritance fraction γ and its lengths, by composite likelihood, with a bootstrap over genes.

For groups i < j < k of the chain, let x and y be exp(−length) from i to j and from j to k. Then H pairs with

    j   in a share c = ((1 − γ)x + γy)/3 of genes,
    i   in c + (1 − γ)(1 − x),
    k   in c + γ(1 − y).

Four groups without H behave as in a tree (Solís-Lemus and Ané 2016, doi:10.1371/journal.pgen.1005896).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpuquartet.networks.cycles import Cycle, spread
from gpuquartet.networks.evidence import Evidence, Floats, Query
from gpuquartet.networks.sides import union

REPLICATES, COVERAGE = 400, 0.95
# A long chain has too many triples, so each middle group is taken with this many on either side.
_PARTNERS = 3
_STEPS, _REPLICATE_STEPS = 30, 4
# The bounds of γ and of each exp(−length).
_LEAST, _MOST = 1e-3, 1 - 1e-6
_GENES_AT_ONCE = 4096


class Fit(NamedTuple):
    cycle: Cycle
    """With the major parent first."""
    gamma: float
    interval: tuple[float, float]
    lengths: Floats
    """Between the nodes of neighbouring groups of the chain, in coalescent units."""
    gene_shares: Floats
    """genes × 2: the share of a gene's quartets that put the hybrid towards its sister, and towards its
    donor; NaN if it has none."""


def fit_cycle(evidence: Evidence, cycle: Cycle, seed: int) -> Fit:
    model = Model(len(cycle.chain))
    shares, weight = evidence.of_each_gene(model.queries(cycle)), evidence.kernels.weight
    counts = np.tensordot(weight, shares, 1)[None]
    best = model.fitted(counts, np.append(0.5, np.full(len(cycle.chain) - 1, 0.6))[None], _STEPS)
    replicates = model.fitted(
        _resampled(*evidence.by_locus(shares), seed), best.repeat(REPLICATES, 0), _REPLICATE_STEPS
    )
    gamma, gammas, lengths = float(best[0, 0]), replicates[:, 0], -np.log(best[0, 1:])
    towards = shares[:, : len(model.triples)].sum(axis=1)
    with np.errstate(invalid="ignore"):
        gene_shares = towards[:, ::2] / towards.sum(axis=1, keepdims=True)
    if gamma > 0.5:
        cycle = cycle._replace(chain=cycle.chain[::-1])
        gamma, gammas, lengths, gene_shares = 1 - gamma, 1 - gammas, lengths[::-1], gene_shares[:, ::-1]
    low, high = np.quantile(gammas, [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]).tolist()
    return Fit(cycle, gamma, (min(low, gamma), max(high, gamma)), lengths, gene_shares)


def _resampled(shares: Floats, weight: Floats, seed: int) -> Floats:
    """replicates × queries × 3 counts. A gene is drawn a Poisson number of times, its weight on average."""
    random, counts = np.random.default_rng(seed), np.zeros((REPLICATES, *shares.shape[1:]))
    for first in range(0, len(weight), _GENES_AT_ONCE):
        part = slice(first, first + _GENES_AT_ONCE)
        draws = random.poisson(weight[part], (REPLICATES, len(weight[part])))
        counts += np.tensordot(draws.astype(np.float64), shares[part], 1)
    return counts


class Model:
    """The expected frequencies of a cycle's queries. Its parameters are γ, then exp(−length) of each link."""

    def __init__(self, groups: int) -> None:
        inner, links = range(1, groups - 1), np.arange(groups - 1)
        self.triples = [
            (i, j, k)
            for j in inner
            for i in spread(0, j - 1, _PARTNERS)
            for k in spread(j + 1, groups - 1, _PARTNERS)
        ]
        self.pairs = [(i, j) for i in inner for j in inner if 0 < j - i < _PARTNERS]
        # Four groups without H have the frequencies of a triple (i, j, j) whose γ is 0.
        i, j, k = np.array(self.triples + [(i, j, j) for i, j in self.pairs]).T[:, :, None]
        self._x_links, self._y_links = 1.0 * ((i <= links) & (links < j)), 1.0 * ((j <= links) & (links < k))
        self._has_hybrid = 1.0 * (j < k)[:, 0]

    def queries(self, cycle: Cycle) -> list[Query]:
        hybrid, chain, _ = cycle
        return [
            *((hybrid, chain[i], chain[j], chain[k]) for i, j, k in self.triples),
            *((union(chain[:i]), chain[i], chain[j], union(chain[j + 1 :])) for i, j in self.pairs),
        ]

    def fitted(self, counts: Floats, start: Floats, steps: int) -> Floats:
        """Fisher scoring within the bounds, for several similar sets of counts at once."""
        values, identity = start, np.eye(start.shape[1])
        genes = counts.sum(axis=2).mean(axis=0)[:, None]
        for _ in range(steps):
            expected, *slopes = self._expected(values)
            ratios = counts / expected
            gradient = self._by_parameter(
                values, *(np.einsum("sqt,sqt->sq", ratios, each) for each in slopes)
            )
            information = self._information(values.mean(axis=0, keepdims=True), genes)
            free = np.where(gradient > 0, values < _MOST, values > _LEAST)
            # The identity keeps still what is at a bound, or what no gene informs.
            information = information * (free[:, :, None] & free[:, None, :]) + identity
            step = np.linalg.solve(information, (gradient * free)[..., None])[..., 0]
            values = np.clip(values + np.maximum(step, -0.8 * values), _LEAST, _MOST)
        return values

    def _information(self, values: Floats, genes: Floats) -> Floats:
        expected, *slopes = (each[0] for each in self._expected(values))
        # A row for each topology of each query, which depends on that query alone.
        alone = np.eye(len(genes)).repeat(3, axis=0)
        jacobian = self._by_parameter(values, *(alone * each.reshape(-1, 1) for each in slopes))
        return (jacobian * (genes / expected).reshape(-1, 1)).T @ jacobian

    def _by_parameter(self, values: Floats, by_gamma: Floats, by_x: Floats, by_y: Floats) -> Floats:
        """The chain rule, from derivatives by each query's γ, ln x and ln y."""
        by_link = (by_x @ self._x_links + by_y @ self._y_links) / values[:, 1:]
        return np.column_stack([by_gamma @ self._has_hybrid, by_link])

    def _expected(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """sets × queries × 3 frequencies, and their derivatives by γ, ln x and ln y."""
        gamma, logs = (values[:, :1] * self._has_hybrid)[..., None], np.log(values[:, 1:])
        x = np.exp(logs @ self._x_links.T)[..., None] * (np.array([-2, 1, 1]) / 3)
        y = np.exp(logs @ self._y_links.T)[..., None] * (np.array([1, 1, -2]) / 3)
        major, minor = x + np.array([1, 0, 0]), y + np.array([0, 0, 1])
        return np.maximum(major + gamma * (minor - major), 1e-9), minor - major, (1 - gamma) * x, gamma * y
