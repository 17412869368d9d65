"""Takes the wanted file of each locus from among all that tree builders and their users leave in a folder."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from gpuquartet.io.read.contents import may_hold_trees
from gpuquartet.io.read.loci.program_files import (
    FINAL,
    REPLICATES,
    SAMPLE_FILE,
    SAMPLES,
    WORKING,
    File,
    Kind,
    described,
    without_run,
)
from gpuquartet.io.read.sources import Source
from gpuquartet.notes import Notes, counted, examples

_WHOLE_STUDY = r"(?i)(concat(enated|enation)?|supermatrix|species|w?astral\d?)(?![a-z])"
# The names that people give to the steps of RAxML for one locus.
_STEP = r"(?i)[._-](best|ml|bs|boot[a-z]*|final|bipart[a-z]*|support)$"


def choose_files(sources: list[Source], replicates: bool, notes: Notes) -> list[Source]:
    """Each locus's final tree, or else its ``replicates``, and all the files that no program explains."""
    if len(sources) < 2:
        return sources
    sources = _orthofinder_genes(sources, notes)
    choice = _Choice(sources, notes)
    if replicates:
        choice.take_replicates()
    else:
        choice.take_final_trees()
    return choice.chosen(replicates)


class _Choice:
    def __init__(self, sources: list[Source], notes: Notes) -> None:
        self._sources, self._notes = sources, notes
        self._files = {source.name: described(source.name) for source in sources if source.is_file}
        self._holders = {each.name: each for each in sources if each.is_file and may_hold_trees(each, True)}
        self._roles = {self._files[name].role for name in self._holders}
        self._taken: dict[str, Kind] = {}
        self._others = [name for name in self._holders if self._files[name].kind is None]
        self._skipped: set[str] = set()

    def take_replicates(self) -> None:
        if self._roles & {REPLICATES, SAMPLES}:
            self._take(REPLICATES, SAMPLES)
            # Files of one tree are copies of a final tree; the rest may be replicates by another name.
            self._others = list(filter(self._holds_several, self._others))
        elif len(samples := self._named_as_samples()) > 1:
            self._others = samples
        else:
            self._take(FINAL, WORKING)

    def take_final_trees(self) -> None:
        self._take(*((FINAL, SAMPLES) if self._roles & {FINAL, SAMPLES, None} else (REPLICATES, WORKING)))
        self._skip(list(self._annotated_elsewhere()))
        for rule, text in (
            (self._shrunk_inputs, "Took TreeShrink's output in place of {}"),
            (self._summarised_samples, "Took each locus's one tree in place of the samples in {}"),
        ):
            if names := rule():
                self._skip(names)
                self._notes.tell(text.format(examples(names, len(names), shown=1)))
        for rule, cause in (
            (self._whole_studies, "named as a tree of all the data"),
            (self._strangers, "of trees that the folder's tree builder did not write"),
        ):
            if names := rule():
                self._skip(names)
                self._notes.warn(
                    f"skipped {counted(len(names), 'file')} {cause}: {examples(names, len(names))}; to read "
                    "such a file as genes, list the files in place of their folder"
                )

    def chosen(self, replicates: bool) -> list[Source]:
        """Files without trees stay, to be reported, unless they belong to a run that was taken."""
        files, kept = self._files, {*self._taken, *self._others}
        if len(kept) == len(self._sources):
            return self._sources
        explained = _Explained([files[name] for name in self._taken])
        passed_over = (name for name in self._holders if name not in kept and name not in self._skipped)
        unused = [name for name in passed_over if files[name].kind and not explained(files[name])]
        if unused and (self._taken or not replicates):
            wanted = "bootstrap trees" if replicates else "final tree"
            self._notes.warn(
                f"skipped {counted(len(unused), 'file')} of runs that left no {wanted} under the same name: "
                f"{examples(unused, len(unused))}"
            )
        chosen = [
            source
            for source in self._sources
            if source.name in kept
            or not source.is_file
            or not (source.name in self._holders or explained(files[source.name]))
        ]
        if self._taken and len(chosen) < len(self._sources):
            counts = Counter(self._taken.values())
            kinds = (f"{kind.program}'s {kind.pattern} ({count})" for kind, count in counts.items())
            self._notes.tell(f"Of {len(self._sources)} files, took {', '.join(kinds)}")
        return chosen

    def _take(self, *roles: str) -> None:
        """The best kind of file of each run."""
        kinds = {
            name: kind for name in self._holders if (kind := self._files[name].kind) and kind.role in roles
        }
        if len(set(kinds.values())) < 2:
            self._taken = kinds
            return
        runs: dict[tuple[str, str, str], list[tuple[Kind, str]]] = defaultdict(list)
        for name, kind in kinds.items():
            runs[self._files[name].folder, self._files[name].stem, kind.program].append((kind, name))
        for run in runs.values():
            best = min(run)[0]
            self._taken |= {name: kind for kind, name in run if kind is best}

    def _skip(self, names: list[str]) -> None:
        if not names:
            return
        self._skipped.update(names)
        self._taken = {name: kind for name, kind in self._taken.items() if name not in self._skipped}
        self._others = [name for name in self._others if name not in self._skipped]

    def _holds_several(self, name: str) -> bool:
        source = self._holders[name]
        if source.rest is not None:
            return True
        if source.data.lstrip()[:6].lower() == b"#nexus":
            return len(re.findall(rb"(?im)^\s*u?tree\s", source.data)) > 1
        return source.data.count(b";") > 1

    def _annotated_elsewhere(self) -> Iterator[str]:
        """Best trees on which a run of another name drew its supports, as RAxML's -f b and --support do."""
        best: dict[frozenset[bytes], Kind] = {}
        finals = {
            name: kind for name, kind in self._taken.items() if kind.role == FINAL and "RAxML" in kind.program
        }
        for name in sorted(finals, key=finals.__getitem__) if len(set(finals.values())) > 1 else ():
            # Such a run keeps the lengths of the leaves.
            leaves = frozenset(re.findall(rb"(?<=[(,])[^(),:]+:[\d.]{1,8}", self._holders[name].data))
            if leaves and best.setdefault(leaves, finals[name]) != finals[name]:
                yield name

    def _shrunk_inputs(self) -> list[str]:
        """TreeShrink makes output.tre of input.tre, and X_shrunk.tre or X_treeshrink/output.tre of X.tre."""
        if not any("output" in name or "_shrunk" in name for name in self._holders):
            return []
        paths = {name: f"{self._files[name].folder}/{self._files[name].stem}" for name in self._holders}
        named = {paths[name]: name for name in [*self._taken, *self._others]}
        inputs = []
        for path, name in named.items():
            if "output" in path or "_shrunk" in path:
                found = re.fullmatch(r"(?:(.*)_(?:treeshrink/output|shrunk)|(.*/)output)(?:_?0\.\d+)?", path)
                stem = found and (found[1] or f"{found[2]}input")
                given = stem and named.get(stem if "/" in stem else f"/{stem}")
                ours = self._holders[name]
                if given and (ours.rest or self._holders[given].data.count(b";") == ours.data.count(b";")):
                    inputs.append(given)
        return list(dict.fromkeys(inputs))

    def _named_as_samples(self) -> list[str]:
        is_named = re.compile(SAMPLE_FILE).search
        named = (name for name in self._others if is_named(name.rpartition("/")[2]))
        return list(filter(self._holds_several, named))

    def _summarised_samples(self) -> list[str]:
        """BEAST's samples beside TreeAnnotator's summary, and replicates beside as many final trees."""
        files, holders = self._files, self._holders
        samples = [name for name in self._others if ".trees" in name and b"STATE_" in holders[name].data]
        summaries = {
            (files[name].folder, re.sub(r"(?i)[._-]?(mcc|summary)$", "", files[name].stem))
            for name in (set(self._others) - set(samples) if samples else ())
        }
        samples = [
            name for name in samples if (files[name].folder, without_run(files[name].stem)) in summaries
        ]
        replicates = [name for name in self._named_as_samples() if holders[name].in_folder]
        if len(replicates) > 1:
            finals = sum(not self._holds_several(name) for name in [*self._taken, *self._others])
            samples += replicates * (finals >= len(replicates))
        return samples

    def _whole_studies(self) -> list[str]:
        """The tree of a concatenation, or a species tree, among more trees that are not so named."""
        names = [*self._taken, *self._others]
        is_named = re.compile(_WHOLE_STUDY).match
        whole = [
            name
            for name in names
            if is_named(self._files[name].stem)
            and self._holders[name].in_folder
            and not self._holds_several(name)
        ]
        rest = set(names) - set(whole) if whole else set()
        return whole if whole and (len(rest) > len(whole) or any(map(self._holds_several, rest))) else []

    def _strangers(self) -> list[str]:
        """A few other files among many runs are their trees gathered, or what was made of those."""
        runs = {self._files[name].locus for name in self._taken} if self._others else ()
        if not 0 < 2 * len(self._others) < len(runs):
            return []
        spare = (file for name, file in self._files.items() if name not in self._taken)
        if not any(map(_Explained([self._files[name] for name in self._taken]), spare)):
            return []
        return [name for name in self._others if self._holders[name].in_folder]


class _Explained:
    """Whether a file is named after one of some loci, or lies beside the only RAxML run of a folder."""

    def __init__(self, taken: list[File]) -> None:
        self._loci = {(folder, re.sub(_STEP, "", stem)) for folder, stem in (file.locus for file in taken)}
        # RAxML's steps for one locus each have a name of their own.
        self._in_folder = Counter(file.folder for file in taken if file.kind and "RAxML" in file.kind.program)

    def __call__(self, file: File) -> bool:
        name = file.stem.partition(".")[2] if file.stem.startswith("RAxML_") else file.stem
        parts = re.sub(_STEP, "", name.partition("_phyml_")[0]).split(".")
        starts = ((file.folder, ".".join(parts[:count])) for count in range(1, len(parts) + 1))
        return self._in_folder[file.folder] == 1 or not self._loci.isdisjoint(starts)


def _orthofinder_genes(sources: list[Source], notes: Notes) -> list[Source]:
    """Its results hold each tree two or three times, and species trees too. The first kind has supports."""
    if not any("Gene_Trees/" in source.name for source in sources):
        return sources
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
