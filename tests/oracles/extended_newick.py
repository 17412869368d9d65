"""A strict reader of extended Newick, with the rules that PhyloNetworks applies to it."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field

NUMBER = r"[0-9.][0-9.eE-]*"
LABEL = re.compile(rf"('(?:[^']|'')*'|[^\s()\[\]:;,]*)(?::({NUMBER})(?:::({NUMBER}))?)?")


@dataclass(eq=False)
class Node:
    name: str = ""
    length: float | None = None
    gamma: float | None = None
    children: list = field(default_factory=list)
    parent: "Node | None" = None

    @property
    def taxa(self):
        """Those below it in the major tree."""
        if self.children:
            return frozenset().union(*(child.taxa for child in self.children))
        return frozenset() if self.name.startswith("#") else frozenset([self.name.strip("'")])

    @property
    def path(self):
        return [self, *(self.parent.path if self.parent else ())]


def read_network(text):
    """The nodes, and each hybrid's two occurrences: the one with descendants first. Checks it is level-1."""
    nodes = []

    def subtree(at):
        node = Node()
        while text[at] == ("," if node.children else "("):
            child, at = subtree(at + 1)
            node.children.append(child)
            child.parent = node
        if node.children:
            assert text[at] == ")"
        label = LABEL.match(text, at + bool(node.children))
        node.name, node.length, node.gamma = label[1], *(each and float(each) for each in label.groups()[1:])
        nodes.append(node)
        return node, label.end()

    assert text[subtree(0)[1] :] == ";"
    hybrids = defaultdict(list)
    for node in nodes:
        assert node.length is not None or node.parent is None
        if node.name.startswith("#"):
            assert re.fullmatch(r"#H\d+", node.name)
            hybrids[node.name[1:]].insert(0 if node.children else 1, node)
        else:
            assert node.gamma is None and len(node.children) != 1
    used = set()
    for major, minor in hybrids.values():
        assert len(major.children) == 1 and not minor.children
        assert major.gamma is minor.gamma is None or math.isclose(major.gamma + minor.gamma, 1)
        assert major not in minor.path, "a hybrid descends from itself"
        cycle = set(major.path) ^ set(minor.path) | {next(each for each in major.path if each in minor.path)}
        assert used.isdisjoint(cycle) and len(cycle) - 1 >= 5
        used |= cycle
    return nodes, dict(hybrids)
