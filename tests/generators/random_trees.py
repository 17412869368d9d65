"""Small gene trees for tests, built without the reader, and the slow definition of a gene's quartets."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpuquartet.trees.genes import GeneTrees
from gpuquartet.trees.species import SpeciesTree


@dataclass(eq=False)
class Node:
    taxon: int = -1
    children: list = field(default_factory=list)
    support: float = 0.0
    length: float = 0.0


def postorder(root):
    order, pending = [], [root]
    while pending:
        order.append(pending.pop())
        pending.extend(order[-1].children)
    return order[::-1]


def random_tree(taxa, rng, polytomy=0.0, caterpillar=False):
    """An unrooted tree on the given taxa; each join takes one more child with chance ``polytomy``."""
    roots = [Node(int(taxon), length=rng.exponential(0.1)) for taxon in rng.permutation(taxa)]
    while len(roots) > 3:
        degree = 2
        while degree < len(roots) and rng.random() < polytomy:
            degree += 1
        if len(roots) - degree < 2:
            break
        picked = [roots.pop(-1 if caterpillar else rng.integers(len(roots))) for _ in range(degree)]
        roots.append(Node(-1, picked, min(max(rng.uniform(-0.4, 1.4), 0.0), 1.0), rng.exponential(0.1)))
    return Node(children=roots)


def flatten(root):
    nodes = postorder(root)
    above = {child: index for index, node in enumerate(nodes) for child in node.children}
    return nodes, [above.get(node, -1) for node in nodes]


def to_genes(roots, species_of, weight=None):
    flat = [flatten(root) for root in roots]
    shape = len(flat), max(len(nodes) for nodes, _ in flat)
    parent, taxon = np.full(shape, -1, np.int32), np.full(shape, -1, np.int32)
    support, length = np.zeros(shape, np.float32), np.zeros(shape, np.float32)
    for gene, (nodes, parents) in enumerate(flat):
        parent[gene, : len(nodes)] = parents
        taxon[gene, : len(nodes)] = [node.taxon for node in nodes]
        support[gene, : len(nodes)] = [node.support for node in nodes]
        length[gene, : len(nodes)] = [node.length for node in nodes]
    taxa = tuple(f"s{i:05}" for i in range(max(species_of) + 1))
    several = len(taxa) < len(species_of)
    return GeneTrees(
        parent=parent,
        taxon=taxon,
        support=support,
        length=length,
        size=np.array([len(nodes) for nodes, _ in flat], np.int32),
        weight=np.ones(len(flat)) if weight is None else np.asarray(weight, float),
        root_edge=np.full(len(flat), -1, np.int32),
        names=tuple(f"gene{i}" for i in range(len(flat))),
        taxa=taxa,
        individuals=tuple(f"i{i:05}" for i in range(len(species_of))) if several else taxa,
        species_of=np.asarray(species_of, np.int32),
        support_scale=(0.0, 1.0),
        has_lengths=True,
    )


def random_genes(
    taxa, genes, seed, missing=0.0, polytomy=0.0, caterpillar=False, individuals=1, weighted=False
):
    """Unrelated random trees. Each species has between one and ``individuals`` individuals."""
    rng = np.random.default_rng(seed)
    species_of = np.repeat(np.arange(taxa), rng.integers(1, individuals + 1, taxa))
    roots = []
    for _ in range(genes):
        leaves = max(4, rng.binomial(len(species_of), 1 - missing))
        roots.append(random_tree(rng.permutation(len(species_of))[:leaves], rng, polytomy, caterpillar))
    return to_genes(roots, species_of, rng.choice([0.5, 1.0, 2.0, 3.0], genes) if weighted else None)


def random_species_tree(taxa, seed, polytomy=0.0, caterpillar=False):
    nodes, parents = flatten(random_tree(range(taxa), np.random.default_rng(seed), polytomy, caterpillar))
    return SpeciesTree(np.array(parents, np.int32), np.array([node.taxon for node in nodes], np.int32))


def edges_to_root(parent, taxon):
    """For each leaf's taxon, the set of nodes whose upper edges lead from it to the root."""
    paths = {}
    for leaf in np.flatnonzero(taxon >= 0):
        path, node = set(), int(leaf)
        while parent[node] >= 0:
            path.add(node)
            node = int(parent[node])
        paths[int(taxon[leaf])] = path
    return paths


def quartet_weight(paths, a, b, c, d, weighting="none", support=None, length=None):
    """The weight of ab|cd in a tree, from ``edges_to_root``; 0 if the tree does not show it."""
    if len({a, b, c, d}) < 4 or not {a, b, c, d} <= paths.keys():
        return 0
    ab, cd = paths[a] ^ paths[b], paths[c] ^ paths[d]
    internal = (paths[a] ^ paths[c]) - ab - cd
    if ab & cd or not internal:
        return 0
    weight = 1
    if weighting in ("support", "hybrid"):
        weight *= 1 - math.prod(1 - float(support[edge]) for edge in internal)
    if weighting in ("length", "hybrid"):
        weight *= math.exp(-sum(float(length[edge]) for edge in ab | cd))
    return weight
