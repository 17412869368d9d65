"""The default method on noisy data: in turns with an earlier release, and on two threads against one."""

import argparse
from statistics import median

from harness import INPUTS, THREADS, median_and_range, ours, peer, print_table, public, run, score, simulated

NOISE = "--branch-length", 0.15, "--missing", 0.3, "--sites", 200


def noisy(taxa, genes):
    path = INPUTS / f"noisy{taxa}x{genes}.genes.nwk"
    if not path.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        run([peer("gpuquartet"), "simulate", "--taxa", taxa, "--genes", genes, *NOISE, "--output", path])
    return f"{taxa} × {genes}, noisy", path


def in_turns(commands, seconds, most_rounds=9):
    """Each command's runs, from as many rounds as start within so many seconds."""
    runs = [[] for _ in commands]
    for turn in range(most_rounds):
        # The order alternates, so that drift in the machine's speed favours none.
        for command, own in list(zip(commands, runs, strict=True))[:: -1 if turn % 2 else 1]:
            own.append(run(command))
        if sum(one.seconds for own in runs for one in own) > seconds:
            break
    return runs


def medians(runs):
    return [f"{median(one.seconds for one in own):.3g}" for own in runs]


def release_row(name, genes, earlier, seconds):
    # With PYTHONPATH set, the earlier command might import this checkout.
    before = ["env", "-u", "PYTHONPATH", earlier, "infer", genes, "--threads", THREADS]
    runs = in_turns([before, ours("infer", genes)], seconds)
    speed = [old.seconds / new.seconds for old, new in zip(*runs, strict=True)]
    old, new = (score(genes, own[-1].output) for own in runs)
    return name, *medians(runs), median_and_range(speed, 1), f"{new:.11g}", f"{(new / old - 1) * 1e6:+.3f}"


def threads_row(name, genes, seconds):
    """Start-up is the time of a whole run on a tiny input."""
    jobs = (genes, 1), (genes, THREADS), (simulated(10, 10), 1)
    runs = in_turns(
        [[peer("gpuquartet"), "infer", path, "--threads", count] for path, count in jobs], seconds
    )
    start_up = median(tiny.seconds for tiny in runs[2])
    pairs = list(zip(*runs[:2], strict=True))
    speed = [(one.seconds - start_up) / (two.seconds - start_up) for one, two in pairs]
    same = all(one.output == two.output for one, two in pairs)
    return name, *medians(runs), median_and_range(speed, 2), "yes" if same else "no"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="the path of the earlier release's gpuquartet command")
    parser.add_argument(
        "--seconds", type=float, default=12, help="after which a row starts no round (default: 12)"
    )
    parser.add_argument("--small", action="store_true", help="smaller inputs, to try the script")
    args = parser.parse_args()
    shrink = 10 if args.small else 1
    large = noisy(3000 // shrink, 350 // shrink)
    print_table(
        ["Input", "Earlier, s", "This, s", "Times as fast", "Quartet score", "Over the earlier's, ppm"],
        (
            release_row(*each, args.earlier, args.seconds)
            for each in [
                large,
                noisy(200 // shrink, 15),
                *public("empirical/iqtree_two_supports.genes.nwk.gz"),
            ]
        ),
    )
    print()
    easy = f"{1000 // shrink} × 1000", simulated(1000 // shrink, 1000)
    print_table(
        ["Input", "One thread, s", "Two, s", "Start-up, s", "Times as fast, start-up aside", "Same tree"],
        (threads_row(*each, args.seconds) for each in [easy, large]),
    )
