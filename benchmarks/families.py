"""Gene families beside astral-pro3: speed, the search's scores, and accuracy.

    families.py speed [ROW...]        rows: fungi, 50x200, 200x1000, 1000x5000; by default the first three
    families.py search [FIRST_SEED]   whose tree scores higher, on 48 small and noisy inputs
    families.py accuracy [FIRST_SEED] branches missed, on families estimated by FastTree

All scores are unweighted and under gpuquartet's roots, since astral-pro3 breaks ties between roots at random.
"""

import gzip
import sys
from itertools import product
from pathlib import Path

from harness import INPUTS, THREADS, ours, peer, print_table, public, run, score, timed, true_tree

import gpuquartet as gq

SIMULATOR = Path(__file__).resolve().with_name("simulate_families.py")
WHOLE = "--whole-families", "--weights", "none"
# astral-pro3 would take hours on the last.
SIZES = {"50x200": (50, 200), "200x1000": (200, 1000), "1000x5000": (1000, 5000)}
MOST_SPECIES_FOR_PEER = 200
ROUTES = {
    "--whole-families --weights none": WHOLE,
    "--whole-families": ("--whole-families",),
    "--whole-families --method refined": ("--whole-families", "--method", "refined"),
    "--multicopy": ("--multicopy",),
    "--multicopy --method refined": ("--multicopy", "--method", "refined"),
}


def families(species, number, duplication, loss, seed=1, branch=1.0, error="quick", sites=400):
    """The file of families, made on first use."""
    stem = INPUTS / f"f{species}x{number}-{duplication}-{loss}-{branch}-{error}{sites}-{seed}"
    path = Path(f"{stem}.genes.nwk")
    if not path.exists():
        INPUTS.mkdir(parents=True, exist_ok=True)
        options = {"duplication": duplication, "loss": loss, "seed": seed, "branch": branch}
        flags = [f"--{name}={value}" for name, value in (options | {"error": error, "sites": sites}).items()]
        run([sys.executable, SIMULATOR, species, number, f"{stem}-partial", *flags])
        for kind in "species", "genes":
            Path(f"{stem}-partial.{kind}.nwk").rename(f"{stem}.{kind}.nwk")
    return path


def astral_pro(genes, *options):
    return [peer("astral-pro3"), "-t", THREADS, "-i", genes, *options]


def speed_inputs(names):
    for name in names:
        if name != "fungi":
            yield name, families(*SIZES[name], duplication=0.1, loss=0.08), SIZES[name][0]
            continue
        for _, packed in public("formats/multicopy_speciesnames.nwk.gz"):
            INPUTS.mkdir(parents=True, exist_ok=True)
            (path := INPUTS / "fungi.nwk").write_bytes(gzip.decompress(packed.read_bytes()))
            yield name, path, 16


def speed(*names):
    def rows():
        for name, genes, species in speed_inputs(names or ["fungi", "50x200", "200x1000"]):
            own = timed(ours("infer", genes, *WHOLE))
            row = [name, f"{own.seconds:.2f}", f"{own.megabytes:.0f}", score(genes, own.output, *WHOLE)]
            if species > MOST_SPECIES_FOR_PEER:
                yield *row, "not run", "", ""
                continue
            theirs = timed(astral_pro(genes))
            ratio = f"{theirs.seconds / own.seconds:.0f}"
            yield *row, f"{theirs.seconds:.1f}", score(genes, theirs.output, *WHOLE), ratio

    print_table(
        ["Input", "Seconds", "MB", "Score", "astral-pro3, seconds", "Its score", "Times faster"], rows()
    )


def search(first_seed="1000"):
    def rows():
        seed = int(first_seed)
        sizes, rates = [(15, 20, 0.2), (30, 20, 0.3), (40, 10, 0.5)], [(0.2, 0.2), (0.4, 0.3)]
        for (species, number, branch), (duplication, loss) in product(sizes, rates):
            leads = []
            for seed in range(seed + 1, seed + 9):  # noqa: B020
                path = families(species, number, duplication, loss, seed, branch)
                genes = gq.read(path, whole_families=True)
                theirs = gq.score(genes, run(astral_pro(path, "-u", 0)).output, weights="none", threads=1)
                leads.append(gq.infer(genes, weights="none", threads=1).score - theirs.score)
            outcomes = sum(lead > 0 for lead in leads), leads.count(0), sum(lead < 0 for lead in leads)
            yield f"{species} × {number}", branch, f"{duplication}, {loss}", *outcomes

    print_table(
        ["Species × families", "Mean branch", "Duplication, loss", "Higher", "Equal", "Lower"], rows()
    )


def accuracy(first_seed="2000"):
    conditions = list(product([0.3, 1.0], [(0.1, 0.1), (0.3, 0.3)]))
    missed = {route: [0] * len(conditions) for route in ["astral-pro3", *ROUTES]}
    seed = int(first_seed)
    for column, (branch, (duplication, loss)) in enumerate(conditions):
        for seed in range(seed + 1, seed + 11):  # noqa: B020
            genes = families(25, 30, duplication, loss, seed, branch, "fasttree", 150)
            commands = {route: ours("infer", genes, *options) for route, options in ROUTES.items()}
            for route, command in ({"astral-pro3": astral_pro(genes, "-u", 0)} | commands).items():
                missed[route][column] += len(gq.compare(true_tree(genes), run(command).output).only_first)
    header = [f"Branch {branch}, rates {rates[0]}" for branch, rates in conditions]
    print_table(
        ["Route", *header, "All"], ([route, *counts, sum(counts)] for route, counts in missed.items())
    )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (speed, search, accuracy)}
    if sys.argv[1:2] not in [[name] for name in studies]:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])
