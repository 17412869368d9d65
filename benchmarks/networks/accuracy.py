"""How often a network is right, and how often it invents a hybrid.

It needs `fasttree` on PATH. The search was tuned on seeds below 100,000.
"""

import argparse
import logging
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import gpuquartet as gq
from benchmarks.harness import print_table, public
from benchmarks.networks.inputs import Model, Pulse, simulated, taxa

ERRORS = {"none": "True", "quick": "Perturbed", "fasttree-me": "FastTree"}
PUBLIC = [
    "empirical/song_mammals.genes.nwk",
    *(f"simulated/{name}.genes.nwk" for name in ("taxa15", "mammal37", "avian48", "s200_10M")),
    *(f"simulated/{name}.genes.nwk.gz" for name in ("s100", "s200_500k")),
]


class Condition(NamedTuple):
    name: str
    model: Model
    data_sets: int
    """They take the three kinds of error in turn."""
    seeds: int
    """How far its seeds lie from the first."""


WITHOUT_FLOW = [
    Condition("25 taxa × 1000 genes", Model(), 60, 10_000),
    Condition("10,000 genes", Model(genes=10_000), 6, 30_000),
    Condition("Long branches", Model(branch=5.0), 18, 40_000),
    Condition("30% missing", Model(missing=0.3), 18, 50_000),
]
WITH_FLOW = Condition("Five nodes or more", Model(), 63, 20_000)
FOUR_NODES = Condition("Four-node cycles", Model(four_nodes=True), 18, 60_000)


class Outcome(NamedTuple):
    error: str
    truth: list[Pulse]
    network: gq.Network

    def found(self) -> Iterator[tuple[Pulse, int]]:
        """Each pulse whose hybrid is exact, and its row of the flow table."""
        rows = {taxa(hybrid): row for row, hybrid in enumerate(self.network.flow_table["hybrid"])}
        return ((pulse, rows[pulse.hybrid]) for pulse in self.truth if pulse.hybrid in rows)


def outcomes(condition: Condition, with_flow: bool, args: argparse.Namespace) -> list[Outcome]:
    found = []
    for index in range(condition.data_sets):
        error, pulses = list(ERRORS)[index % 3], with_flow * (1 + index // 3 % 3)
        genes, truth = simulated(condition.model, pulses, error, args.first_seed + condition.seeds + index)
        network = gq.network(genes, outgroup="out", min_signal=args.min_signal, threads=1)
        found.append(Outcome(error, truth, network))
    return found


def share(hits: Sequence[bool]) -> str:
    return f"{sum(hits)} of {len(hits)} ({statistics.mean(hits):.0%})"


def false_alarms(name: str, networks: Sequence[gq.Network]) -> list[object]:
    kinds = [set(network.signal_table["kind"]) for network in networks]
    return [
        name,
        len(networks),
        sum(len(network.flow_table["hybrid"]) > 0 for network in networks),
        sum(bool(each - {"weak"}) for each in kinds),
        sum("weak" in each for each in kinds),
    ]


def recovery(name: str, results: Sequence[Outcome]) -> list[object]:
    pulses = sum(len(each.truth) for each in results)
    claimed = sum(len(each.network.flow_table["hybrid"]) for each in results)
    exact, listed, errors, covered = [], [], [], []
    for each in results:
        table = each.network.flow_table
        for pulse, row in each.found():
            donors = [table["donor"][row], *table["other_donors"][row].split(";")]
            exact.append(pulse.donor == taxa(donors[0]))
            listed.append(pulse.donor in map(taxa, donors))
            errors.append(abs(table["gamma"][row] - pulse.gamma))
            covered.append(bool(table["gamma_low"][row] <= pulse.gamma <= table["gamma_high"][row]))
    return [
        name,
        pulses,
        f"{len(exact) / pulses:.0%}",
        f"{sum(exact) / pulses:.0%}",
        f"{sum(listed) / pulses:.0%}",
        f"{claimed - len(exact)} of {claimed}",
        f"{statistics.mean(errors):.3f}",
        share(covered),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.networks.accuracy", description=__doc__)
    parser.add_argument("--first-seed", type=int, default=700_000)
    parser.add_argument("--min-signal", type=float, default=0.08)
    args = parser.parse_args()
    logging.disable(logging.WARNING)

    def alarms() -> Iterator[list[object]]:
        for condition in *WITHOUT_FLOW, FOUR_NODES:
            results = outcomes(condition, condition is FOUR_NODES, args)
            yield false_alarms(condition.name, [each.network for each in results])
        for name, path in public(*PUBLIC):
            yield false_alarms(name, [gq.network(path, min_signal=args.min_signal, threads=1)])

    print_table(
        ["Input", "Data sets", "With a reticulation", "With a signal kept apart", "With a weak one"], alarms()
    )
    results = outcomes(WITH_FLOW, True, args)
    groups = {name: [each for each in results if each.error == error] for error, name in ERRORS.items()}
    header = [
        "Genes",
        "Pulses",
        "Exact hybrid",
        "And donor",
        "And donor listed",
        "Wrong hybrids",
        "Error in γ",
    ]
    print()
    print_table(
        [*header, "Intervals that cover"],
        (recovery(name, each) for name, each in (groups | {"All": results}).items()),
    )


if __name__ == "__main__":
    main()
