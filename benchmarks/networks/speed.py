"""The time of ``network`` beside that of ``infer``: python -m benchmarks.networks.speed"""

from benchmarks.harness import ours, print_table, timed
from benchmarks.networks.inputs import Model, simulated

CASES = (200, 0), (200, 3), (200, 10), (1000, 10)


def row(taxa: int, pulses: int) -> list[object]:
    genes, _ = simulated(Model(taxa), pulses, "quick", 1)
    tree, network = (timed(ours(command, genes, "--outgroup", "out"), 3) for command in ("infer", "network"))
    return [
        f"{taxa} × 1000",
        pulses,
        network.output.count("#H") // 2,
        f"{tree.seconds:.2f}",
        f"{network.seconds:.2f}",
        f"{network.seconds / tree.seconds:.1f}",
        f"{network.megabytes:.0f}",
    ]


if __name__ == "__main__":
    header = ["Taxa × genes", "Pulses", "Reticulations", "`infer`, s", "`network`, s", "Ratio", "MB"]
    print_table(header, (row(*case) for case in CASES))
