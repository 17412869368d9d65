"""Knows the files that tree builders leave for a locus, and takes the one that is wanted."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from gpuquartet.io.read.contents import may_hold_trees
from gpuquartet.io.read.sources import Source
from gpuquartet.notes import Notes, counted, examples

FINAL, REPLICATES, SAMPLES, WORKING = "final", "replicates", "samples", "working"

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

    folder: str
    stem: str
    """The name of its gene."""
    kind: Kind | None

    @property
    def locus(self) -> tuple[str, str]:
        """The same for trees that different programs built from one alignment."""
        return self.folder, _without_extensions(self.stem, _ALL_EXTENSIONS)

    @property
    def role(self) -> str | None:
        return self.kind and self.kind.role


def described(path: str) -> File:
    folder, _, name = path.rpartition("/")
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
    return File(folder, _without_extensions(locus or name, _TREE_EXTENSIONS), kind)


def _without_extensions(name: str, known: frozenset[str] | set[str]) -> str:
    stem, _, extension = name.rpartition(".")
    while stem and extension.lower() in known:
        name = stem
        stem, _, extension = name.rpartition(".")
    return name


def choose_files(sources: list[Source], replicates: bool, notes: Notes) -> list[Source]:
    """Each locus's final tree, or else its ``replicates``, and all the files that no program explains."""
    if len(sources) < 2:
        return sources
    sources = _orthofinder_genes(sources, notes)
    files = {source.name: described(source.name) for source in sources if source.is_file}
    holders = {source.name: source for source in sources if source.is_file and may_hold_trees(source, True)}
    runs: dict[tuple[str, str, str], list[tuple[Kind, str]]] = defaultdict(list)
    for name in holders:
        if kind := (file := files[name]).kind:
            runs[file.folder, file.stem, kind.program].append((kind, name))
    others = [name for name in holders if files[name].kind is None]
    roles = {files[name].role for name in holders}
    if replicates:
        wanted = [REPLICATES, SAMPLES] if roles & {REPLICATES, SAMPLES} else [FINAL, WORKING]
    else:
        wanted = [FINAL, SAMPLES] if roles & {FINAL, SAMPLES, None} else [REPLICATES, WORKING]
    taken: dict[str, Kind] = {}
    for run in runs.values():
        best = min((kind for kind, _ in run if kind.role in wanted), default=None)
        taken |= {name: kind for kind, name in run if kind is best}
    if replicates and REPLICATES in wanted:
        # Unless they are copies of a final tree or a summary, other files may be replicates by another name.
        others = [name for name in others if holders[name].rest or holders[name].data.count(b";") > 1]
    elif not replicates:
        for name in list(_annotated_elsewhere(taken, files, holders)):
            del taken[name]
        superseded = {
            *_shrunk_inputs(others, files, holders, notes),
            *_summarised(others, files, holders, notes),
        }
        others = [name for name in others if name not in superseded]
    kept = {*taken, *others}
    explained = _Explained([files[name] for name in taken])
    passed_over = [name for name in holders if name not in kept and files[name].kind]
    if unused := [name for name in passed_over if not explained(files[name])]:
        lack = "bootstrap trees" if replicates else "final tree"
        notes.warn(
            f"skipped {counted(len(unused), 'file')} of runs that left no {lack} under the same name: "
            f"{examples(unused, len(unused))}"
        )
    # Files without trees stay, to be reported, unless they belong to a run that was taken.
    chosen = [
        source
        for source in sources
        if source.name in kept
        or not source.is_file
        or not (source.name in holders or explained(files[source.name]))
    ]
    if taken and len(chosen) < len(sources):
        kinds = (
            f"{kind.program}'s {kind.pattern} ({count})" for kind, count in Counter(taken.values()).items()
        )
        notes.tell(f"Of {len(sources)} files, took {', '.join(kinds)}")
    return chosen


class _Explained:
    """Whether a file is named after one of some loci, or lies beside the only RAxML run of a folder."""

    def __init__(self, taken: list[File]) -> None:
        self._loci = {file.locus for file in taken}
        # RAxML's steps for one locus each have a name of their own.
        self._in_folder = Counter(file.folder for file in taken if file.kind and "RAxML" in file.kind.program)

    def __call__(self, file: File) -> bool:
        name = file.stem.partition(".")[2] if file.stem.startswith("RAxML_") else file.stem
        parts = name.partition("_phyml_")[0].split(".")
        starts = ((file.folder, ".".join(parts[:count])) for count in range(1, len(parts) + 1))
        return self._in_folder[file.folder] == 1 or not self._loci.isdisjoint(starts)


def _annotated_elsewhere(
    taken: dict[str, Kind], files: dict[str, File], holders: dict[str, Source]
) -> Iterator[str]:
    """Best trees on which a run of another name drew its supports, as RAxML's -f b and --support do."""
    best: dict[tuple[str, frozenset[bytes]], Kind] = {}
    finals = {name: kind for name, kind in taken.items() if kind.role == FINAL and "RAxML" in kind.program}
    for name in sorted(finals, key=finals.__getitem__) if len(set(finals.values())) > 1 else ():
        # Such a run keeps the lengths of the leaves.
        leaves = frozenset(re.findall(rb"(?<=[(,])[^(),:]+:[\d.]{1,8}", holders[name].data))
        if leaves and best.setdefault((files[name].folder, leaves), finals[name]) != finals[name]:
            yield name


def _shrunk_inputs(
    names: list[str], files: dict[str, File], holders: dict[str, Source], notes: Notes
) -> list[str]:
    """TreeShrink leaves output.tree beside input.tree, or X_shrunk.tre beside X.tre, with as many trees."""
    named = {(files[name].folder, files[name].stem): name for name in names}
    inputs = []
    for (folder, stem), name in named.items():
        if "output" in stem or "_shrunk" in stem:
            shrunk = re.fullmatch(r"(?:output|(.+)_shrunk)(?:_?0\.\d+)?", stem)
            given = shrunk and named.get((folder, shrunk[1] or "input"))
            if given and holders[given].data.count(b";") == holders[name].data.count(b";"):
                inputs.append(given)
    if inputs:
        notes.tell(f"Took TreeShrink's output in place of {examples(inputs, len(inputs), shown=1)}")
    return inputs


def _summarised(
    names: list[str], files: dict[str, File], holders: dict[str, Source], notes: Notes
) -> list[str]:
    """BEAST's samples, where TreeAnnotator's summary lies beside them."""
    samples = [name for name in names if ".trees" in name and b"STATE_" in holders[name].data]
    summaries = {
        (files[name].folder, re.sub(r"(?i)[._-]?(mcc|summary)$", "", files[name].stem))
        for name in (set(names) - set(samples) if samples else ())
    }
    samples = [name for name in samples if (files[name].folder, without_run(files[name].stem)) in summaries]
    if samples:
        notes.tell(f"Took summary trees in place of BEAST's samples in {examples(samples, len(samples), 1)}")
    return samples


def without_run(path: str) -> str:
    """What the runs or chains of one locus have in common."""
    return re.sub(r"(?i)(^|[._/-])(run|chain)[._-]?\d+(?=[./_-]|$)", "", path)


def _orthofinder_genes(sources: list[Source], notes: Notes) -> list[Source]:
    """Its results hold each tree two or three times, and species trees too. The first kind has supports."""
    for kind in ("/Gene_Trees/", "/Resolved_Gene_Trees/"):
        tops = tuple(
            {path[: path.index(kind) + 1] for source in sources if kind + "OG" in (path := f"/{source.name}")}
        )
        kept = [
            source for source in sources if kind in (path := f"/{source.name}") or not path.startswith(tops)
        ]
        results = ("/Species_Tree/", "/Resolved_Gene_Trees/")
        if len(kept) < len(sources) and any(
            part in f"/{source.name}" for source in sources for part in results if part != kind
        ):
            notes.tell(f"Of OrthoFinder's results, took {kind.strip('/')}")
            return kept
    return sources
