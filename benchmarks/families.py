"""Gene families beside astral-pro3: speed, the search's scores, and accuracy.

    families.py speed [ROW...]        rows: fungi, 50x200, 200x1000, 1000x5000; by default the first three
    families.py search [FIRST_SEED]   whose tree scores higher, on 48 small and noisy inputs
    families.py accuracy [FIRST_SEED] branches missed, on families estimated by FastTree

Scores are unweighted. Both trees are scored under the same roots, since astral-pro3 breaks ties at random.
"""

import gzip
import logging
import sys
from itertools import count, product
from pathlib import Path

import numpy as np
from harness import INPUTS, THREADS, ours, peer, print_table, public, run, score, timed, true_tree

import gpuquartet as gq

SIMULATOR = Path(__file__).resolve().with_name("simulate_families.py")
WHOLE = "--whole-families", "--weights", "none"
# astral-pro3 would take hours on the last.
SIZES = {"50x200": (50, 200), "200x1000": (200, 1000), "1000x5000": (1000, 5000)}
MOST_SPECIES_FOR_PEER = 200
ROUTES = {
    "--whole-families --weights none": {"whole_families": True, "weights": "none"},
    "--whole-families": {"whole_families": True},
    "--whole-families --method refined": {"whole_families": True, "method": "refined"},
    "--multicopy": {"multicopy": True},
    "--multicopy --method refined": {"multicopy": True, "method": "refined"},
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


def astral_pro_tree(genes):
    """Kept beside the input, since it takes most of a study's time."""
    if not (path := Path(f"{genes}.astral-pro3")).exists():
        path.write_text(run(astral_pro(genes, "-u", 0)).output)
    return path.read_text()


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
            row.append(score(genes, true_tree(genes), *WHOLE) if name in SIZES else "")
            if species > MOST_SPECIES_FOR_PEER:
                yield *row, "not run", "", ""
                continue
            theirs = timed(astral_pro(genes))
            ratio = f"{theirs.seconds / own.seconds:.0f}"
            yield *row, f"{theirs.seconds:.1f}", score(genes, theirs.output, *WHOLE), ratio

    print_table(
        [
            "Input",
            "Seconds",
            "MB",
            "Score",
            "True tree's",
            "astral-pro3, seconds",
            "Its score",
            "Times faster",
        ],
        rows(),
    )


def search(first_seed="1000"):
    def leads(path):
        """Under our roots, and under those that astral-pro3 drew."""
        theirs = astral_pro_tree(path)
        for source, keep_roots in (path, False), (run(astral_pro(path, "-T")).output, True):
            genes = gq.read(source, whole_families=True, keep_roots=keep_roots, support_scale="none")
            yield gq.infer(genes, threads=1).score - gq.score(genes, theirs, threads=1).score

    def rows():
        sizes, rates = [(15, 20, 0.2), (30, 20, 0.3), (40, 10, 0.5)], [(0.2, 0.2), (0.4, 0.3)]
        for (species, number, branch), (duplication, loss) in product(sizes, rates):
            paths = [families(species, number, duplication, loss, next(seeds), branch) for _ in range(8)]
            signs = np.sign([list(leads(path)) for path in paths]).T
            outcomes = [" / ".join(str(sum(each == sign)) for sign in (1, 0, -1)) for each in signs]
            yield f"{species} × {number}", branch, f"{duplication}, {loss}", *outcomes

    seeds = count(int(first_seed) + 1)
    header = ["Species × families", "Mean branch", "Duplication, loss"]
    print_table([*header, "Higher / equal / lower, our roots", "Its roots"], rows())


def accuracy(first_seed="2000"):
    def missed(path):
        trees = [astral_pro_tree(path)]
        trees += [gq.infer(path, threads=1, **options) for options in ROUTES.values()]
        return [len(gq.compare(true_tree(path), tree).only_first) for tree in trees]

    seeds, conditions = count(int(first_seed) + 1), list(product([0.3, 1.0], [0.1, 0.3]))
    inputs = [
        [families(25, 30, rate, rate, next(seeds), branch, "fasttree", 150) for _ in range(12)]
        for branch, rate in conditions
    ]
    # Routes × conditions × replicates.
    counts = np.moveaxis([[missed(path) for path in paths] for paths in inputs], 2, 0)
    rows = []
    for route, own in zip(["astral-pro3", *ROUTES], counts, strict=True):
        gaps = own - counts[0]
        gap = f"{gaps.sum():+} ± {gaps.std(ddof=1) * gaps.size**0.5:.0f}"
        rows.append([f"`{route}`", *own.sum(axis=1), own.sum(), gap])
    header = [f"Branch {branch}, rate {rate}" for branch, rate in conditions]
    print_table(["Route", *header, "All", "Against astral-pro3"], rows)


if __name__ == "__main__":
    logging.getLogger("gpuquartet").setLevel(logging.ERROR)
    studies = {study.__name__: study for study in (speed, search, accuracy)}
    if sys.argv[1:2] not in [[name] for name in studies]:
        sys.exit(__doc__)
    studies[sys.argv[1]](*sys.argv[2:])
