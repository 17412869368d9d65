"""The default and other fast methods beside wastral and wastrid, with each tree's hybrid quartet score."""

from statistics import median

from harness import median_and_range, ours, print_table, score, simulated, timed, wastral, wastrid

# A shared machine's speed drifts, so the programs take turns, and each round gives its own ratio.
ROUNDS = 3
OUR_OPTIONS = {
    100: ["", "--method qdc", "--method distique --no-consensus", "--method wqfm"],
    1000: ["", "--method wastrid --topology-only"],
}


def rows(taxa, peer_name, peer_command):
    genes = simulated(taxa, 1000)
    commands = {peer_name: peer_command(genes)}
    for options in OUR_OPTIONS[taxa]:
        commands[f"gpuquartet infer {options}".strip()] = ours("infer", genes, *options.split())
    rounds = [
        {name: timed(command, budget=4, most_runs=41) for name, command in commands.items()}
        for _ in range(ROUNDS)
    ]
    for name in commands:
        runs = [each[name] for each in rounds]
        speeds = [each[peer_name].seconds / each[name].seconds for each in rounds]
        yield (
            f"{taxa} × 1000",
            f"`{name}`",
            f"{median(run.seconds for run in runs):.3g}",
            "" if name == peer_name else median_and_range(speeds, digits=int(median(speeds) < 20)),
            f"{max(run.megabytes for run in runs):.0f}",
            f"{score(genes, runs[-1].output):.11g}",
        )


if __name__ == "__main__":
    print_table(
        ["Taxa × genes", "Command", "Seconds", "Times the peer's speed", "MB", "Quartet score"],
        [*rows(100, "wastral", wastral), *rows(1000, "wastrid", wastrid)],
    )
