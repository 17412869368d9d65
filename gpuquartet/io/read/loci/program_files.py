"""Knows the files that tree builders leave for a locus, by their names."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

FINAL, REPLICATES, SAMPLES, WORKING = "final", "replicates", "samples", "working"
SAMPLE_FILE = r"(?i)(^|[._-])(boot|bootstraps?|bootreps|bs|posterior|treelist)([._-]|$)"
"""What people call a file of one locus's samples."""

# Per program and role, best first. A star is the locus.
_PROGRAMS = {
    "IQ-TREE": {
        FINAL: "*.treefile *.contree",
        REPLICATES: "*.ufboot *.boottrees",
        WORKING: "*.runtrees *.bionj *.parstree *.treels *.suptree *.cf.tree *.cf.branch *.cf.tree.nex "
        "*.tbe.tree *.tbe.rawtree *.splits.nex *.best_model.nex *.best_scheme.nex",
    },
    "RAxML": {
        FINAL: "RAxML_bipartitions.* RAxML_bipartitionsBranchLabels.* RAxML_fastTreeSH_Support.* "
        "RAxML_bestTree.* RAxML_fastTree.* RAxML_result.* RAxML_MajorityRuleExtendedConsensusTree.* "
        "RAxML_MajorityRuleConsensusTree.*",
        REPLICATES: "RAxML_bootstrap.*",
        WORKING: "RAxML_result.*.RUN RAxML_parsimonyTree.* RAxML_randomTree.* RAxML_checkpoint.*",
    },
    "RAxML-NG": {
        FINAL: "*.raxml.support *.raxml.supportFBP *.raxml.supportTBE *.raxml.bestTree "
        "*.raxml.bestTreeCollapsed *.raxml.consensusTreeMRE *.raxml.consensusTreeMR",
        REPLICATES: "*.raxml.bootstraps",
        WORKING: "*.raxml.mlTrees *.raxml.startTree *.raxml.lastTree.TMP *.raxml.mlTrees.TMP "
        "*.raxml.bootstraps.TMP *.raxml.bestPartitionTrees *.raxml.ancestralTree",
    },
    "MrBayes": {FINAL: "*.con.tre *.con *.trprobs", SAMPLES: "*.t"},
    "PhyML": {
        FINAL: "*_phyml_tree.txt *_phyml_tree",
        REPLICATES: "*_phyml_boot_trees.txt *_phyml_boot_trees",
    },
}
_EXTENSIONS = """gz bz2 xz zip txt nwk nw newick nh nhx tre tree trees tr t phy ph dnd nex nexus nxs con mcc
    rooted treefile contree parstree bionj trprobs ufboot boottrees treelist
    raxml besttree besttreecollapsed support starttree mltrees bootstraps"""
_TREE_EXTENSIONS = frozenset(_EXTENSIONS.split())
_ALL_EXTENSIONS = _TREE_EXTENSIONS | {"fasta", "fas", "fa", "fna", "faa", "aln", "phylip", "reduced"}


class Kind(NamedTuple):
    rank: int
    program: str
    role: str
    pattern: str


_KINDS = {
    pattern: Kind(100 * order + rank, program, role, pattern)
    for program, roles in _PROGRAMS.items()
    for order, (role, patterns) in enumerate(roles.items())
    for rank, pattern in enumerate(patterns.split())
}


class File(NamedTuple):
    """What a path says about its trees."""

    folder: str = ""
    stem: str = "gene"
    """The name of its gene."""
    locus: tuple[str, str] = ("", "gene")
    """The same for trees that different programs built from one alignment."""
    kind: Kind | None = None
    role: str | None = None


def described(path: str) -> File:
    folder, _, name = path.rpartition("/")
    start = name.partition(".")[0]
    if not start or start.startswith("RAxML_") or "_phyml_" in start:
        stem, locus, kind = _read_name(name)
    else:
        # Thousands of files share a few endings.
        stem, locus, kind = _read_name("x" + name[len(start) :])
        stem, locus = start + stem[1:], start + locus[1:]
    return File(folder, stem, (folder, locus), kind, kind and kind.role)


@lru_cache(maxsize=256)
def _read_name(name: str) -> tuple[str, str, Kind | None]:
    """Its gene, its locus and its kind."""
    name = _without_extensions(name, {"gz", "bz2", "xz", "zip"})
    if name.startswith("RAxML_"):
        start, _, rest = name.partition(".")
        locus, *part = re.split(r"\.(?:RUN|PARTITION)\.\d+", rest)
        readings = [(locus, f"{start}.*.RUN")] * bool(part) + [(locus, f"{start}.*")]
    else:
        plain = re.sub(r"\.run\d+\.t$", ".t", name) if name.endswith(".t") else name
        cuts = [len(plain.rsplit(".", dots)[0]) for dots in (3, 2, 1)] + [plain.rfind("_phyml_")]
        readings = [(plain[:cut], "*" + plain[cut:]) for cut in cuts]
    locus, kind = next(((locus, _KINDS[form]) for locus, form in readings if form in _KINDS), (name, None))
    stem = _without_extensions(locus or name, _TREE_EXTENSIONS)
    return stem, _without_extensions(stem, _ALL_EXTENSIONS), kind


def _without_extensions(name: str, known: frozenset[str] | set[str]) -> str:
    stem, _, extension = name.rpartition(".")
    while stem and extension.lower() in known:
        name = stem
        stem, _, extension = name.rpartition(".")
    return name


def without_run(path: str) -> str:
    """What the runs or chains of one locus have in common."""
    return re.sub(r"(?i)(^|[._/-])(run|chain)[._-]?\d+(?=[./_-]|$)", "", path)
