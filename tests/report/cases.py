"""Results whose pictures and pages are tested."""

from functools import cache
from pathlib import Path

import gpuquartet as gq
from gpuquartet.trees.names import quote

EXAMPLE = str(Path(__file__).resolve().parents[2] / "examples/genes.nwk")

HOSTILE_NAMES = [
    "</script><script>window.broken=1</script>",
    "<img src=x onerror=window.broken=1>",
    "<!--<script>",
    "\"'&amp;]]>",
    r"$\notacommand{x$ and $$",
    "${title} $script",
    "=1+1",
    "Crotón ñandú",
    "no XML \uffff",
]


@cache
def example():
    return gq.infer(EXAMPLE, outgroup="Outgroup")


def genes_named(names):
    """Simulated genes on taxa with these names."""
    tree = quote(names[0]) + ":1"
    for name in names[1:]:
        tree = f"({tree},{quote(name)}:1):0.7"
    return gq.simulate(tree + ";", 40).genes


def introgressed():
    """Around the branch above A and B, alternatives of 30 and 5 genes; no gene conflicts with the other."""
    text = "(((A,B),C),(D,E));" * 65 + "(((B,C),A),(D,E));" * 30 + "(((A,C),B),(D,E));" * 5
    return gq.score(gq.parse(text), "(((A,B),C),D,E);")


ODD = {
    "three taxa": lambda: gq.infer(
        gq.parse("((a1,a2),B,C);" * 3, map={"a1": "A", "a2": "A", "B": "B", "C": "C"})
    ),
    "a star": lambda: gq.score(gq.parse("((A,B),C,(D,E));"), "(A,B,C,D,E);"),
    "a polytomy": lambda: gq.score(gq.parse("((A,B),C,(D,(E,F)));"), "((A,B,C),D,(E,F));"),
    "an uninformed branch": lambda: gq.score(gq.parse("((A,B),C,D);((A,B),C,E);"), "((A,B),C,(D,E));"),
    "all lengths zero": lambda: gq.infer(gq.parse("((A,B),C,D);((A,C),B,D);((A,D),B,C);")),
    "infinite ML length": lambda: gq.infer(gq.parse("((A,B),C,D);"), prior_rate=0, outgroup="A,B"),
    "topology only": lambda: gq.infer(EXAMPLE, topology_only=True),
    "collapsed": lambda: gq.infer(EXAMPLE, collapse_polytomies=1e-9, outgroup="Outgroup"),
    "a table": lambda: gq.infer(gq.parse("((A,B),(C,D)); 5\n((A,C),(B,D)); 2\n"), method="wqfm"),
}
