"""The refined method's whole-process time, beside the default's."""

from collections.abc import Iterator

from harness import ours, print_table, public, simulated, timed


def rows() -> Iterator[list[str]]:
    for name, genes in [
        *public("empirical/1kp.genes.nwk.gz", "simulated/s200_500k.genes.nwk.gz"),
        ("100 × 1000", simulated(100, 1000)),
        ("1000 × 1000", simulated(1000, 1000)),
    ]:
        default, refined = (
            timed(ours("infer", genes, "--method", method)) for method in ("quartet", "refined")
        )
        yield [
            name,
            f"{default.seconds:.2f}",
            f"{refined.seconds:.2f}",
            f"{refined.seconds / default.seconds:.2f}",
        ]


if __name__ == "__main__":
    print_table(["Input", "`quartet`, seconds", "`refined`, seconds", "Ratio"], rows())
