"""ASTER's command lines give ASTER's trees, fields, files and scores."""

import os
import re
import subprocess
from pathlib import Path

import dendropy
import pytest

from gpuquartet.cli import main
from gpuquartet.cli.link import PROGRAMS

PEERS = Path(__file__).parents[1] / "data" / "peers"
ROWS = re.findall(
    r"^\| `(\S+)` \| (wastral|astral4|astral-pro3) [\d.]+ \| `(.*)` \| (\S+) \|$",
    (PEERS / "README.md").read_text(),
    re.MULTILINE,
)
GENES = str(PEERS / "genes.nwk")


def branches(text):
    """Each clade's length and fields. Topologies 2 and 3 follow the order of children, so they are sorted."""
    tree, found = dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True), {}
    for node in tree.postorder_node_iter():
        fields = {name: float(value) for name, value in re.findall(r"(\w+)=([^;\]]+)", node.label or "")}
        if node.label and not fields:
            fields = {"label": float(node.label)}
        if node.child_nodes() and "f2" in fields and fields["f2"] > fields["f3"]:
            for kind in "f", "pp", "q":
                fields[f"{kind}2"], fields[f"{kind}3"] = fields[f"{kind}3"], fields[f"{kind}2"]
        length = {} if node.edge.length is None else {"length": node.edge.length}
        found[frozenset(leaf.taxon.label for leaf in node.leaf_iter())] = fields | length
    return found, tree.seed_node.child_nodes()[-1].taxon.label


def assert_alike(ours, theirs, lengths=True):
    (ours, root), (theirs, their_root) = branches(ours), branches(theirs)
    assert root == their_root and ours.keys() == theirs.keys()
    for clade, fields in theirs.items():
        assert list(ours[clade]) == list(fields)
        for name in fields.keys() - (set() if lengths else {"length", "SULength"}):
            assert ours[clade][name] == pytest.approx(fields[name], rel=2e-4, abs=2e-6), (sorted(clade), name)


@pytest.mark.parametrize("output, program, options, score", ROWS, ids=[row[0] for row in ROWS])
def test_against_the_programs(output, program, options, score, monkeypatch, capsys):
    monkeypatch.chdir(PEERS)
    assert main([PROGRAMS[program], *options.split()]) == 0
    ours, log = capsys.readouterr()
    theirs = Path(output).read_text()
    if output == "astral-pro3.nwk":
        # It draws among tied roots at random, so only its tree can be compared.
        assert branches(ours)[0].keys() == branches(theirs)[0].keys()
        return
    # astral-pro3 rounds within its lengths, and astral4 takes one individual of the outgroup.
    assert_alike(
        ours, theirs, lengths=program != "astral-pro3" and (program == "wastral" or "-a" not in options)
    )
    if "-a" not in options:  # test_peers.py compares the scores of several individuals
        assert float(log.splitlines()[-1].removeprefix("Score: ")) == pytest.approx(float(score), rel=1e-6)
    assert "gpuquartet" in log.splitlines()[0] and "no effect" not in log


def test_the_frequencies_file_is_astral4s(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    assert (
        main(
            [
                "astral4",
                "-u",
                "3",
                "-C",
                "-c",
                str(PEERS / "astral4.nwk"),
                "--root",
                "t01",
                "-o",
                "elsewhere/tree",
                GENES,
            ]
        )
        == 0
    )

    def rows(path):
        found = {}
        for _, _, groups, *values in (line.split("\t") for line in path.read_text().splitlines()):
            sides = [
                frozenset(frozenset(re.findall(r"\w+", group)) for group in side.split("|"))
                for side in groups.split("#")
            ]
            found[frozenset(sides)] = pytest.approx(list(map(float, values)), rel=2e-5, abs=2e-6)
        return found

    ours, theirs = rows(tmp_path / "freqQuad.csv"), rows(PEERS / "astral4.freqQuad.csv")
    assert {key: value.expected for key, value in ours.items()} == theirs
    assert [line.split("\t")[:2] for line in Path("freqQuad.csv").read_text().splitlines()] == [
        [f"N{node}", f"t{topology}"] for node in range(1, 10) for topology in (1, 2, 3)
    ]


@pytest.mark.parametrize(
    "name, score",
    [
        ("tiny.astral4.u1", "13"),
        ("tiny.wastral.u1", "5.803374"),
        ("tiny.astral4.u3", "13"),
        ("tiny.wastral.u3", "5.803374"),
    ],
)
def test_the_published_outputs(name, score, shared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder, (_, program, level) = shared / "peer-outputs" / "aster", name.split(".")
    assert main([program, *["-u", "3", "--root", "E"] * (level == "u3"), str(folder / "tiny.genes.nwk")]) == 0
    ours, log = capsys.readouterr()
    assert_alike(ours, (folder / f"{name}.nwk").read_text())
    assert log.splitlines()[-1].startswith(f"Score: {score}")


@pytest.mark.parametrize(
    "words, message",
    [
        ("astral4 missing.nwk", "missing.nwk"),
        ("astral4 -a missing.map {genes}", "missing.map"),
        ("astral4 --root Nobody {genes}", "Nobody is in no gene tree"),
        ("astral4 -c unknown.nwk {genes}", "-c must name only species"),
        ("astral4 -o nowhere/tree {genes}", "does not exist"),
        ("astral4 -i {genes} {genes}", "one file"),
        ("wastral plain.nwk", "--mode 4"),
        ("wastral --treeweights few {genes}", "2 weights for 60"),
        ("wastral --treeweights plain.nwk {genes}", "line 1"),
    ],
)
def test_what_aster_passes_over_is_an_error(words, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("unknown.nwk").write_text("((t01,t02),(t03,t04),Nobody);")
    Path("plain.nwk").write_text("((A,B),C,D);")
    Path("few").write_text("1 2")
    assert main([word.format(genes=GENES) for word in words.split()]) == 1
    tree, log = capsys.readouterr()
    assert not tree and message in log.splitlines()[-1]


def test_a_partial_constraint_is_completed(tmp_path, capsys):
    (tmp_path / "kept").write_text("((t02,t12),t03,t07,t01);\n((t02,t03),t12,t01);\n")
    assert main(["astral4", "-u", "0", "--root", "t01", "-c", str(tmp_path / "kept"), GENES]) == 0
    clades = branches(capsys.readouterr().out)[0]
    assert len(clades) == 23 and {"t02", "t12"} in [clade & {"t02", "t12", "t03", "t07"} for clade in clades]


def test_astral_warns_of_a_thread_count(capsys):
    assert (
        main(["astral", "-i", GENES, "-t", "8"]) == 0
        and "looks like a number of threads" in capsys.readouterr().err
    )
    assert (
        main(["astral", "-i", GENES, "-t", "2"]) == 0 and "number of threads" not in capsys.readouterr().err
    )


@pytest.fixture(scope="module")
def links(tmp_path_factory):
    folder = tmp_path_factory.mktemp("links") / "a folder"
    assert main(["link", str(folder)]) == 0 == main(["link", str(folder)])
    return folder


@pytest.mark.parametrize(
    "line, expected",
    [
        ("astral-pro3 -t 2 -u 3 -i {families} -o out -a empty.map", None),
        ("wastral_precise --mode 2 -t 2 -r 4 -s 4 -o out {genes}", "wastral.support.nwk"),
        ("astral-pro3 -t 2 -r 4 -s 4 -i {families} -o out", "astral-pro3.nwk"),
        ("wastral --mode 1 -t 2 -r 4 -s 4 -o out {genes}", "wastral.hybrid.nwk"),
        ("astral4 -t 2 -r 4 -s 4 -i {genes} -o out --root t01", "astral4.nwk"),
        ("astral --output out --thread 2 --seed 5 {genes}", "astral4.nwk"),
        ("astral-hybrid -i {genes} -o out", "wastral.hybrid.nwk"),
        ("astral-pro -i probe -o out -t 2", None),
    ],
)
@pytest.mark.slow
def test_pipelines_run_through_the_links(line, expected, links, tmp_path):
    import gpuquartet as gq

    (tmp_path / "probe").write_text("(((A:1,B:1):2,(C:1,D:1):2,E:3):4);i\n" * 20)
    (tmp_path / "empty.map").write_text(
        "".join(f"{name} {name}\n" for name in gq.read(PEERS / "families.nwk", multicopy=True).taxa)
    )
    words = [word.format(genes=GENES, families=PEERS / "families.nwk") for word in line.split()]
    path = {"PATH": f"{links}{os.pathsep}{os.environ['PATH']}"}
    subprocess.run(words, cwd=tmp_path, env=os.environ | path, check=True, capture_output=True)
    assert len(branches((tmp_path / "out").read_text())[0]) >= 9
    assert expected is None or gq.compare(tmp_path / "out", PEERS / expected).rf == 0
    assert (tmp_path / "freqQuad.csv").exists() == ("-u 3" in line)


@pytest.mark.parametrize("kind", ["file", "link"])
def test_link_overwrites_nothing_else(kind, links, tmp_path, capsys):
    real = tmp_path / "wastral"
    real.write_text("the real one") if kind == "file" else real.symlink_to(links / "astral")
    before = real.read_text()
    assert main(["link", str(tmp_path)]) == 1 and "already holds wastral" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [real] and real.read_text() == before


@pytest.mark.parametrize("name", ["astral4.u1", "astral4.cu", "astral4.u3", "wastral.mode3", "wastral.mode4"])
def test_the_published_outputs_for_mammals(name, shared, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    folder = shared / "peer-outputs" / "aster"
    row = re.search(rf"`song.{name}` \| `(.*) \S+` \| (\S+)", (folder / "README.md").read_text())
    words = [str(folder / word) if word.endswith(".nwk") else word for word in row[1].split()]
    assert main([*words, str(shared / "data" / "empirical" / "song_mammals.genes.nwk")]) == 0
    ours, log = capsys.readouterr()
    assert_alike(ours, (folder / f"song.{name}.nwk").read_text())
    assert float(log.split()[-1]) == pytest.approx(float(row[2]), rel=1e-7)
