"""Runs the methods on an input, and counts the true branches that each misses."""

from __future__ import annotations

import re
import tempfile
from dataclasses import replace

import gpuquartet as gq
from benchmarks.accuracy.inputs import Input
from benchmarks.accuracy.trees import outgroup, splits
from benchmarks.harness import peer, run
from gpuquartet.methods import quartet
from gpuquartet.methods.refined.weights import recast_genes
from gpuquartet.methods.registry import REGISTRY
from gpuquartet.run.pipeline import Run
from gpuquartet.run.request import Request

DEFAULT, REFINED, WASTRAL = "quartet", "refined", "wastral"
UNWEIGHTED, WEIGHTS_ALONE = "quartet --weights none", "refined's weights alone"
# qds and rtds take no gene trees: qdc and rtdc are those methods on the commonest quartets and triples.
OTHER_METHODS = tuple(name for name in REGISTRY if name not in (DEFAULT, REFINED, "qds", "rtds"))
CONFIDENT = 0.95
_COMPUTE = {"backend": "cpu", "threads": 1}


def default_builder(method: str) -> str:
    return "nj" if method == "njst" else "bme"


def built_by(method: str, builder: str) -> str:
    return method if builder == default_builder(method) else f"{method} --builder {builder}"


EVERY_METHOD = (
    UNWEIGHTED,
    WEIGHTS_ALONE,
    *dict.fromkeys(
        built_by(name, each) for name in OTHER_METHODS for each in REGISTRY[name].builders or ["bme"]
    ),
)


def measured(case: Input, programs: list[str]) -> dict[str, int]:
    """The misses of each program. One run of ``refined`` also gives the default's, and counts of branches."""
    genes, true = gq.parse(case.genes, map=case.species_of), splits(case.truth).keys()
    counts = {"branches": len(true)}
    trees = {name: _tree(name, genes, case) for name in programs if name not in (DEFAULT, REFINED)}
    if REFINED in programs:
        result = gq.infer(genes, method=REFINED, **_COMPUTE)
        trees |= {DEFAULT: result.default_tree.newick(), REFINED: result.newick()}
        found = splits(trees[REFINED])
        confident = {split for split, label in found.items() if float(label) >= CONFIDENT}
        overruled = found.keys() - splits(trees[DEFAULT]).keys()
        for name, branches in ("confident", confident), ("overruled", overruled):
            counts |= {name: len(branches), f"{name} and true": len(branches & true)}
    return counts | {name: len(true - splits(tree).keys()) for name, tree in trees.items()}


def _tree(program: str, genes: gq.GeneTrees, case: Input) -> str:
    if program == WASTRAL:
        return _wastral(case.genes)
    if program == WEIGHTS_ALONE:
        return _weights_alone(genes)
    method, *words = program.split()
    options = {flag.removeprefix("--"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
    root = outgroup(case.truth) if REGISTRY[method].rooted else None
    return gq.infer(genes, method=method, outgroup=root, topology_only=True, **options, **_COMPUTE).newick()


def _weights_alone(genes: gq.GeneTrees) -> str:
    """A free search under refined's weights, with no branch kept and no leaf set aside."""
    prepared = Run(Request({"method": REFINED, **_COMPUTE}), genes)
    weighting = prepared.options.weighting
    recast = recast_genes(genes, weighting in ("hybrid", "support"), weighting in ("hybrid", "length"))
    tree = quartet.run(prepared.kernels.alike(recast), replace(prepared.options, weighting="hybrid"))
    return tree.named(genes.taxa).newick()


def _wastral(genes: str) -> str:
    """It gives genes without supports no weight, so those get its unweighted mode."""
    with tempfile.NamedTemporaryFile("w") as source, tempfile.NamedTemporaryFile("r") as output:
        source.write(genes)
        source.flush()
        mode = 1 if re.search(r"\)[\d.]", genes) else 4
        run([peer("wastral"), "-u", 0, "--mode", mode, "-t", 1, "-i", source.name, "-o", output.name])
        return output.read()
