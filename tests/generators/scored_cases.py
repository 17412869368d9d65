"""Random genes and species trees for tests of annotation, and the plain definition of a branch's groups."""

import re

import numpy as np

import gpuquartet as gq
from gpuquartet.trees.newick import newick
from tests.generators.random_trees import edges_to_root, random_genes, random_species_tree

ASTRAL_SETS = [
    "1kp", "1kp_mapped", "amniota_aa", "avian48", "dipsacales_hybseq_raxml", "mammal37",
    "palaeognath_uce_abayes", "papionini", "s200_10M", "song_mammals", "taxa15",
]  # fmt: skip

EIGHT_GENES = """((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,B),C,(D,E)); ((A,C),B,(D,E));
    ((A,B),D,(C,E)); ((B,C),A,D); ((A,B),C,D,E); (A,B,C);"""


def scored_case(seed, taxa=8, genes=6, tree_polytomy=0.0, rooted=None, **options):
    """Awkward genes, scored on an unrelated tree that is rooted on a random branch for odd seeds."""
    made = random_genes(
        taxa, genes, seed, 0.15, polytomy=0.3 * (seed % 3), individuals=1 + 3 * (seed % 4 == 3), weighted=True
    )
    tree = random_species_tree(taxa, seed + 1000, tree_polytomy)
    if seed % 2 if rooted is None else rooted:
        tree = tree.rooted_above(int(np.random.default_rng(seed).integers(tree.root)))
    return gq.score(made, newick(tree, made.taxa), **options)


def ladder_case(seed, taxa=14, genes=3, **options):
    """Genes that follow a ladder of a species tree but for a few strays: whole clades fold, and long paths
    lead to the strays. Half of the edges have no length, and for odd seeds some are collapsed."""
    rng = np.random.default_rng(seed)

    def ladder(names, polytomy):
        def edge():
            return f":{rng.integers(2) * rng.exponential():.5g}"

        text = names[0] + edge()
        for name in names[1:]:
            text += f",{name}{edge()}"
            if rng.random() >= polytomy:
                text = f"({text}){edge()}"
        return f"({text});"

    names, lines = [f"T{number:02}" for number in rng.permutation(taxa)], []
    for gene in range(genes):
        order = [name for name in names if gene == 0 or rng.random() > 0.1]
        for _ in range(2):
            order.insert(rng.integers(len(order)), order.pop(rng.integers(len(order))))
        lines.append(ladder(order[:: 1 - 2 * (gene % 2)], 0.3 * (seed % 2)))
    return gq.score(gq.parse("".join(lines)), ladder(names, 0), outgroup=names[seed % taxa], **options)


def gene_paths(genes):
    return [edges_to_root(parent, taxon) for parent, taxon in zip(genes.parent, genes.taxon, strict=True)]


def individuals_below(result, node):
    return set(np.flatnonzero(np.isin(result.genes.species_of, result.tree.clade(node))).tolist())


def groups_around(result, node):
    """The individuals of L, R, S and O, or only S and O for a leaf; None if the branch meets a polytomy."""
    tree = result.tree
    parent = tree.parent[node]
    upper = [other for other in tree.children[parent] if other != node]
    if parent == tree.root and len(upper) == 1:
        upper = tree.children[upper[0]]
    groups = [individuals_below(result, each) for each in (*tree.children[node], *upper)]
    if parent != tree.root:
        groups.append(individuals_below(result, tree.root) - individuals_below(result, parent))
    lower = len(tree.children[node])
    return groups if lower <= 2 and len(groups) == lower + 2 else None


def labelled_clades(text):
    """Each node's label and length, by the set of names below it, from Newick with plain names."""
    found, open_clades = {}, [set()]
    for opening, closing, label, length in re.findall(
        r"(\()|(\)?)('[^']*'|[^(),:;\s]*)(?::([^(),;]+))?", text
    ):
        if opening:
            open_clades.append(set())
        elif closing or label:
            clade = open_clades.pop() if closing else {label}
            open_clades[-1] |= clade
            found[frozenset(clade)] = (label if closing else "", float(length) if length else None)
    return found


def label_fields(label):
    return {name: float(value) for name, value in re.findall(r"(\w+)=([^;\]]+)", label)}


def public_genes(shared, name):
    (path,) = (shared / "data").glob(f"*/{name.removesuffix('_mapped')}.genes.nwk*")
    return path
