"""Whole gene families by definition: every root is tried, and every four leaves are looked at.

A family is rooted Newick without quotes, in which a leaf's species is its name up to an underscore.
"""

import math
import re
from collections import Counter
from functools import cached_property, lru_cache
from itertools import combinations


class Node:
    def __init__(self, children=(), name=None, support=0.0, length=0.0):
        self.children, self.name, self.support, self.length = list(children), name, support, length
        self.parent = None
        for child in children:
            child.parent = self
        self.nodes = [node for child in children for node in child.nodes] + [self]
        self.leaves = [node for node in self.nodes if not node.children]
        self.species = {leaf.name.split("_")[0] for leaf in self.leaves}
        self.is_duplication = any(a.species & b.species for a, b in combinations(children, 2))

    @cached_property
    def path(self):
        """From this node to the root."""
        return [self, *(self.parent.path if self.parent else [])]


def parse(text):
    stack = [[]]
    for mark, label, length in re.findall(r"([(),])([^(),:;\[]*)(?::([^(),;\[]*))?", text):
        if mark == ")":
            children = stack.pop()
            stack[-1].append(Node(children, None, float(label.strip("D") or 0), float(length or 0)))
            continue
        if mark == "(":
            stack.append([])
        if label:
            stack[-1].append(Node(name=label, length=float(length or 0)))
    (root,) = stack[0]
    if len(root.children) == 2:
        # The root's two edges are one, of the lower support.
        first, second = root.children
        first.support, second.support = min(first.support, second.support), 0
    return root


def cost(family):
    """Of a binary family."""
    return sum(
        1 + sum(child.species < node.species for child in node.children)
        for node in family.nodes
        if node.is_duplication
    )


def rootings(family):
    """The topology rooted on each edge."""

    def away(node, origin):
        onward = [other for other in [*node.children, node.parent] if other and other is not origin]
        sides = [away(other, node) for other in onward]
        return sides[0] if len(sides) == 1 else Node(sides, node.name)

    return [Node([away(node, node.parent), away(node.parent, node)]) for node in family.nodes[:-1]]


@lru_cache(1024)
def ancestor(*nodes):
    return next(node for node in nodes[0].path if all(node in other.path for other in nodes[1:]))


@lru_cache(1024)
def edges_between(a, b):
    return set(a.path) ^ set(b.path)


def species(leaf):
    return leaf.name.split("_")[0]


def resolved(four):
    """The leaves as a, b, c, d of ab|cd, and the edges of the internal path; None for a star."""
    a, *others = four
    for b in others:
        c, d = (leaf for leaf in others if leaf is not b)
        if inner := edges_between(a, c) & edges_between(b, d) & edges_between(a, d) & edges_between(b, c):
            return (a, b, c, d), inner
    return None


def split(a, b, c, d):
    return frozenset([frozenset([a, b]), frozenset([c, d])])


def _is_representative(leaf, own):
    """Whether each duplication on a leaf's way up to ``own`` takes its species from the leaf's side."""
    for node in leaf.path[: leaf.path.index(own)]:
        if node.parent.is_duplication:
            ranked = sorted(node.parent.children, key=lambda child: -len(child.species))
            if next(child for child in ranked if species(leaf) in child.species) is not node:
                return False
    return True


def classes(family, weighting="none"):
    """The weight of the classes of each split of four species."""
    found = {}
    for four in combinations(family.leaves, 4):
        if len(set(map(species, four))) < 4:
            continue
        tops = [ancestor(*three) for three in combinations(four, 3)]
        if any(top.is_duplication for top in tops):
            continue
        anchor = max(tops, key=lambda top: len(top.path))
        if not (shape := resolved(four)):
            continue
        (a, b, c, d), inner = shape
        weights = found.setdefault((anchor, split(*map(species, (a, b, c, d)))), [])
        if all(
            _is_representative(leaf, anchor if leaf in anchor.leaves else ancestor(*four)) for leaf in four
        ):
            support = 1 - math.prod(1 - edge.support for edge in inner)
            decay = math.exp(-sum(edge.length for edge in [*edges_between(a, b), *edges_between(c, d)]))
            weights.append({"none": 1, "support": support, "length": decay}.get(weighting, support * decay))
    totals = Counter()
    for (_, topology), (weight,) in found.items():
        totals[topology] += weight
    return totals


def splits_of(tree):
    """The splits of four species that a species tree shows."""
    return {split(*map(species, shape[0])) for shape in map(resolved, combinations(tree.leaves, 4)) if shape}


def length_sums(family, groups):
    """For matching and conflicting quartets around L, R, S, O: the number, internal and 3 pendant lengths."""
    sums = [[0.0] * 5, [0.0] * 5]
    for four in combinations(family.leaves, 4):
        ordered = [next((leaf for leaf in four if species(leaf) in group), None) for group in groups]
        if None in ordered or any(ancestor(*pair).is_duplication for pair in combinations(four, 2)):
            continue
        if not (shape := resolved(ordered)):
            continue
        spanned = {edge.parent for pair in combinations(four, 2) for edge in edges_between(*pair)}
        weight = math.prod(1 / len(node.children) for node in spanned if node.is_duplication)
        pendants = [
            set.intersection(*(edges_between(leaf, other) for other in four if other is not leaf))
            for leaf in ordered[:3]
        ]
        values = [1, *(sum(edge.length for edge in edges) for edges in (shape[1], *pendants))]
        row = sums[shape[0][1] is not ordered[1]]
        row[:] = [total + weight * value for total, value in zip(row, values, strict=True)]
    return sums


def single_copy_draws(node):
    """Each way to keep one child of every duplication: its chance, and its leaves."""
    if node.is_duplication:
        share = 1 / len(node.children)
        return [
            (chance * share, kept) for child in node.children for chance, kept in single_copy_draws(child)
        ]
    draws = [(1.0, [] if node.children else [node])]
    for child in node.children:
        draws = [(p * q, own + kept) for p, own in draws for q, kept in single_copy_draws(child)]
    return draws
