"""What a user sees of an object or a command, as values that JSON can hold, and how two views differ."""

import contextlib
import csv
import io
import json
import math
import re
import shlex
from pathlib import Path

import numpy as np

import gpuquartet as gq
from gpuquartet.cli import main

TOLERANCE = 1e-6
_NUMBER = re.compile(r"(-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)")
_COMMENT = re.compile(r"\[&(\w+=[^]]*)\]")
_GENE_FIELDS = ("parent", "taxon", "support", "length", "size", "weight", "root_edge", "species_of")
_SETTINGS = ("outgroup", "lengths", "gene_length", "prior_rate", "collapse_polytomies", "topology_only")
# The keys are held, but the values are wording, or belong to the machine and the release.
_UNHELD = ("backend", "seconds", "version", "command", "citations", "warnings", "methods")


def evaluate(expression):
    return eval(expression, {"gq": gq, "cached": _cached})


def _cached(value, *names):
    for name in names:
        getattr(value, name)
    return value


def view(value):
    if isinstance(value, gq.Result):
        return {
            "newick": value.newick(),
            "summary": _summary(value.summary()),
            "branches": _table(value.branches),
        }
    if hasattr(value, "species_tree"):
        return {"genes": view(value.genes), "species_tree": value.species_tree}
    if hasattr(value, "four_sets"):
        return _fields(value, "taxa", "four_sets", "weights", "rooted")
    if isinstance(value, gq.GeneTrees):
        return _fields(value, *_GENE_FIELDS, "names", "taxa", "individuals", "support_scale", "has_lengths")
    if hasattr(value, "bipartitions"):
        return _fields(value, *_GENE_FIELDS, "names", "taxa", "individuals", "backend")
    return _plain(value)


def whole_view(value):
    """For a stored object: also what is computed from it, and what it remembers of its run."""
    seen = view(value)
    if hasattr(value, "bipartitions"):
        seen |= _fields(value, "bipartitions")
    if not isinstance(value, gq.Result):
        trees = getattr(value, "genes", value)
        return seen | {"inferred": gq.infer(trees, method="wqfm").newick()}
    seen |= _fields(value, "taxa", "method", "weights", "score", "normalized_score", "branch_of_node")
    seen |= _fields(value, "seed", "bootstrap", "resampled", "command", "seconds", "warnings")
    seen["tree"] = _fields(value.tree, "parent", "taxon", "length", "is_rooted", "leaf_order")
    seen["settings"] = _fields(value.settings, *_SETTINGS)
    seen["nexus"] = _nexus(value.nexus())
    seen["dendropy"] = [leaf.taxon.label for leaf in value.to_dendropy().leaf_node_iter()]
    seen["rescored"] = gq.score("genes.nwk", value).score
    if seen["summary"]["genes"]:
        seen |= {name: _table(getattr(value, name)) for name in ("gene_table", "taxon_table")}
        seen |= {"resolution_table": _table(value.resolution_table), "genes": _plain(value.genes.names)}
    if value.bootstrap:
        seen |= {"replicates": value.bootstrap_trees(), "consensus": value.bootstrap_consensus()}
    return seen


def run_command(line):
    """The standard output and each new file, which is then removed."""
    before = set(Path().iterdir())
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8", newline="\n")) as output:
        assert main([*shlex.split(line), "--quiet"]) == 0, line
    output.flush()
    seen = {"stdout": output.buffer.getvalue().decode()}
    for path in sorted(set(Path().iterdir()) - before):
        seen[path.name] = _file(path.suffix, path.read_text(encoding="utf-8"))
        path.unlink()
    return seen


def differences(old, new, where="value"):
    """Where ``new`` breaks with ``old``. It may have more keys, and more columns at the end of a table."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield f"{where} lacks {key}"
            else:
                kept = new[key][: len(value)] if key == "columns" else new[key]
                yield from differences(value, kept, f"{where}[{key}]")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif not _same(old, new):
        yield f"{where} was {old!r} and is {new!r}"


def _same(old, new):
    if isinstance(old, str) and isinstance(new, str):
        before, after = _NUMBER.split(old), _NUMBER.split(new)
        # A label has six digits, and the last may round the other way.
        return before[::2] == after[::2] and all(
            _close(float(a), float(b), 2 * TOLERANCE) for a, b in zip(before[1::2], after[1::2], strict=True)
        )
    if isinstance(old, float) and isinstance(new, int | float):
        return _close(old, new, TOLERANCE)
    return type(old) is type(new) and old == new


def _close(a, b, tolerance):
    return math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance)


def _plain(value):
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float):
        return float(f"{value:.8g}") if math.isfinite(value) else str(value)
    return value


def _fields(value, *names):
    return {name: _plain(getattr(value, name)) for name in names}


def _table(columns):
    return {"columns": list(columns), **{name: _plain(column) for name, column in columns.items()}}


def _summary(summary):
    return {key: None if key in _UNHELD else _plain(value) for key, value in summary.items()}


def _nexus(text):
    """Annotations go by name, so that more can be added."""
    comments = [dict(pair.split("=") for pair in each.split(",")) for each in _COMMENT.findall(text)]
    keys = dict.fromkeys(key for comment in comments for key in comment)
    annotations = {key: " ".join(comment.get(key, "") for comment in comments) for key in keys}
    return {"text": _COMMENT.sub("[]", text), "annotations": annotations}


def _file(suffix, text):
    if suffix == ".tsv":
        rows = csv.reader(text.splitlines(), delimiter="\t")
        return _table({name: column for name, *column in zip(*rows, strict=True)})
    if suffix == ".json":
        return _summary(json.loads(text))
    return _nexus(text) if suffix == ".nex" else text
