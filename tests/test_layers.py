"""Imports point down the layers of docs/development/design.md, and no folder grows too large to survey."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = [
    "__main__",
    "cli",
    "diagnostics",
    "api",
    "run",
    "result",
    "stored",
    "report",
    "networks",
    "methods",
    "support",
    "ops",
    "builders",
    "simulation",
    "io",
    "backends",
    "trees",
    "files",
    "references",
    "notes",
    "options",
    "memory",
    "threads",
    "messages",
    "errors",
    "__init__",
]
WAYS_UP = {
    ("trees.genes", "backends.placement"),  # genes.to()
    ("backends.placed", "backends.placement"),
    ("trees.species", "report.layout"),  # The picture of a tree.
    ("trees.species", "report.svg"),
}


def name_of(path):
    parts = path.relative_to(ROOT / "gpuquartet").with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in (ROOT / "gpuquartet").rglob("*.py")}


def imported(node):
    """The package's modules that a syntax tree imports at run time, inside functions too."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    names = []
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        inner = [f"{node.module}.{alias.name}" for alias in node.names]
        names = [name if name.removeprefix("gpuquartet.") in MODULES else node.module for name in inner]
    own = {name.removeprefix("gpuquartet.") for name in names if name.startswith("gpuquartet.")}
    return own.union(*map(imported, ast.iter_child_nodes(node)))


EDGES = {
    (name, other)
    for name, path in MODULES.items()
    for other in imported(ast.parse(path.read_text(encoding="utf-8")))
    if other != name
}


def test_imports_point_down():
    def depth(module):
        return LAYERS.index(module.partition(".")[0])

    assert len(EDGES) > len(MODULES)
    assert {(a, b) for a, b in EDGES - WAYS_UP if depth(b) < depth(a)} == set()


def test_there_is_no_circle():
    graph = graphlib.TopologicalSorter()
    for module, other in EDGES - WAYS_UP:
        graph.add(module, other)
    assert len(list(graph.static_order())) > 100


def test_only_the_notes_log_a_runs_warnings():
    logging = {name for name, path in MODULES.items() if "log.warning(" in path.read_text(encoding="utf-8")}
    assert {name for name in logging if not name.startswith(("cli", "diagnostics", "report"))} == {"notes"}


def test_no_folder_has_more_than_24_source_files():
    endings = {".py", ".cpp", ".hpp", ".cu", ".cuh", ".js"}
    files = [
        path for top in ("gpuquartet", "kernels", "tests", "benchmarks") for path in (ROOT / top).rglob("*")
    ]
    sizes = Counter(path.parent.relative_to(ROOT) for path in files if path.suffix in endings)
    assert {folder: size for folder, size in sizes.items() if size > 24} == {}
