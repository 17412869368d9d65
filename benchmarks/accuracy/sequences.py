"""Gene trees that FastTree estimates from Jukes–Cantor sequences, which evolved on the true ones."""

from __future__ import annotations

import subprocess

import numpy as np

import gpuquartet as gq
from benchmarks.harness import peer

SUBSTITUTIONS_PER_UNIT = 0.012
GENE_RATE_SPREAD, BRANCH_RATE_SPREAD = 0.5, 0.4
_BASES = np.frombuffer(b"ACGT", np.uint8)


def estimated(true_genes: str, sites: int, rng: np.random.Generator) -> str:
    genes = gq.parse(true_genes)
    alignments = "".join(_alignment(genes, gene, sites, rng) for gene in range(len(genes)))
    command = [peer("fasttree"), "-nt", "-nocat", "-quiet", "-nopr", "-boot", "100", "-n", str(len(genes))]
    return subprocess.run(command, input=alignments, capture_output=True, text=True, check=True).stdout


def _alignment(genes: gq.GeneTrees, gene: int, sites: int, rng: np.random.Generator) -> str:
    """In PHYLIP format."""
    nodes, span = genes.nodes, genes.nodes.span(gene)
    parent, taxon = nodes.parent[span], nodes.taxon[span]
    rate = SUBSTITUTIONS_PER_UNIT * rng.lognormal(0, GENE_RATE_SPREAD)
    length = nodes.length[span] * rate * rng.lognormal(0, BRANCH_RATE_SPREAD, len(parent))
    sequence = rng.choice(_BASES, (len(parent), sites))
    inherited = rng.random(sequence.shape) < np.exp(-4 * length / 3)[:, None]
    for node in reversed(range(len(parent) - 1)):
        np.copyto(sequence[node], sequence[parent[node]], where=inherited[node])
    rows = [
        f"{genes.individuals[taxon[leaf]]:<10} {sequence[leaf].tobytes().decode()}\n"
        for leaf in np.flatnonzero(taxon >= 0)
    ]
    return f"{len(rows)} {sites}\n{''.join(rows)}"
