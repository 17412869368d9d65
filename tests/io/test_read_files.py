"""Encodings, compression, folders and archives, and the limits on them."""

import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import zipfile

import pytest

import gpuquartet as gq
from gpuquartet.io.read import archives, scanning, sources
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.reader import read_by_file
from gpuquartet.memory import require_memory
from gpuquartet.notes import Notes
from tests.io.reading_helpers import CLEAN, TREES, assert_same, warned

COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]
ACCENTED = CLEAN.replace("Aus_bus", "Œnanthé")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return buffer.getvalue()


@pytest.fixture
def write(tmp_path):
    def write(data, name="genes.dat"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return write


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("encoding", "mark"),
    [(name, mark) for name in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", "\ufeff")]
    + [("utf-32-le", "\ufeff"), ("cp1252", "")],
)
def test_encodings_and_line_ends(write, encoding, mark, line_end):
    text = mark + ACCENTED.replace("\n", line_end)
    assert_same(gq.read(write(text.encode(encoding))), gq.parse(ACCENTED))
    with pytest.raises(gq.InputError, match="genes.dat, line 4, column 4, tree 4"):
        gq.read(write((text + "(é,,").encode(encoding)))


def test_joined_files_may_differ_in_encoding(write):
    assert len(gq.read(write(ACCENTED.encode() + ACCENTED.encode("cp1252"))).taxa) == 5


@pytest.mark.parametrize("compress", COMPRESSORS)
@pytest.mark.parametrize("block", [64, 4 << 20])
def test_joined_streams_are_read_to_the_end(write, monkeypatch, compress, block):
    monkeypatch.setattr(archives, "_BLOCK", block)
    data = b"".join(compress(f"{tree}{' ' * 900}\n".encode()) for tree in TREES) + compress(b"") + bytes(4)
    assert_same(gq.read(write(data)), gq.parse(CLEAN))


@pytest.mark.parametrize("compress", [*COMPRESSORS, lambda data: zipped({"a.nwk": data})])
def test_every_truncation_of_an_archive_is_refused(write, compress):
    data = compress(CLEAN.encode())
    for end in range(1, len(data), 3):
        with pytest.raises(gq.InputError, match="genes.dat"):
            gq.read(write(data[:end]))


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_damaged_later_stream_is_refused(write, compress):
    data = compress(CLEAN.encode())
    for rest in data[:3], data[:-5], b"rubbish":
        with pytest.raises(gq.InputError, match="truncated or damaged"):
            gq.read(write(data + rest))


def test_a_tar_cut_between_files_is_refused(write):
    with pytest.raises(gq.InputError, match="truncated"):
        gq.read(write(tarred({"a.nwk": CLEAN.encode(), "b.nwk": CLEAN.encode()})[:1024]))


def test_streams_and_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(lzma.compress(CLEAN.encode("utf-16")))))
    for source in "-", io.StringIO(CLEAN), io.BytesIO(CLEAN.encode()):
        assert_same(gq.read(source), gq.parse(CLEAN))


def test_large_files_are_read_in_blocks(write, monkeypatch):
    monkeypatch.setattr(sources, "_LARGE_FILE", 10)
    padded = (" " * 3_000_000).join(TREES)
    assert_same(gq.read(write(padded)), gq.parse(CLEAN))
    assert_same(gq.read(io.StringIO(CLEAN)), gq.parse(CLEAN))


@pytest.mark.parametrize("pack", [bytes, *COMPRESSORS, lambda data: data.decode().encode("utf-16")])
def test_text_beyond_what_is_held_is_read_in_its_turn(write, monkeypatch, pack):
    text = "".join(f"g{number} {TREES[number % 3]}\n" for number in range(300))
    expected = gq.parse(text + CLEAN + text)
    for name in "_MOST_HELD", "_START_BYTES", "_BLOCK_BYTES":
        monkeypatch.setattr(sources, name, 600)
    monkeypatch.setattr(archives, "_BLOCK", 640)
    monkeypatch.setattr(scanning, "_PIECE_BYTES", 1000)
    paths = [write(pack(part.encode()), name) for name, part in zip("abc", [text, CLEAN, text], strict=True)]
    assert sum(len(source.data) for source in sources.load_sources(paths, Notes())) < 3000 or pack not in (
        bytes,
        *COMPRESSORS,
    )
    assert_same(gq.read(paths), expected)
    with pytest.raises(gq.InputError, match="c, line 301, column 7, tree 301"):
        gq.read(*paths[:2], write(pack(f"{text}((a,b);\n{text}".encode()), "c"))


def test_patterns_that_no_shell_expanded(write, tmp_path):
    for number, tree in enumerate(TREES):
        write(tree, f"run[1]/{number}/g{number}.tre")
    for pattern in "run[1]/*/g?.tre", "**/*.tre", "run*", "**":
        assert_same(gq.read(f"{tmp_path}/{pattern}"), gq.parse(CLEAN))
    with pytest.raises(gq.InputError, match="none that matches"):
        gq.read(tmp_path / "*.nwk")


def test_a_workbook_is_never_scanned(write, tmp_path):
    book = write(zipped({"xl/sharedStrings.xml": f"<t>\n{CLEAN}</t>", "[Content_Types].xml": ""}), "b.xlsx")
    for read in gq.read, lambda path: gq.parse(CLEAN, map=path), lambda path: gq.score(CLEAN, path):
        with pytest.raises(gq.InputError, match="b.xlsx: this is a spreadsheet"):
            read(book)
    write(TREES[0], "a.tre")
    genes = gq.read(tmp_path)
    assert len(genes) == 1 and warned(genes, "without trees", "b.xlsx")


FOLDER = {
    "z.v2.treefile": TREES[2].encode(),
    "a/g1.tre.gz": gzip.compress(TREES[0].encode()),
    "a/g1.iqtree": f"IQ-TREE report\nTree in newick format:\n{TREES[0]}".encode(),
    "a/g1.fasta": b">B\nACGT\n",
    "b.nex": f"#NEXUS\nbegin trees; tree best = {TREES[1]} end;".encode(),
    "notes.txt": b"Rerun these (the short ones, if any); ask Jo :)\n",
    "empty.nwk": b"",
    "figure.png": b"\x89PNG\0\0((,,",
    ".hidden/g.nwk": b"((broken",
}


@pytest.mark.parametrize("pack", [None, zipped, tarred, lambda files: gzip.compress(tarred(files))])
def test_folders_and_archives(write, tmp_path, pack):
    if pack is None:
        for name, data in FOLDER.items():
            write(data, name)
        (tmp_path / "a" / "loop").symlink_to(tmp_path)
    genes = gq.read(write(pack(FOLDER)) if pack else tmp_path)
    assert_same(genes, gq.parse(CLEAN))
    assert genes.names == ("g1", "best", "z.v2")
    assert warned(genes, "1 hidden")
    assert warned(genes, "5 files without trees")


def test_genes_are_named_after_files(write):
    generic = "#NEXUS\nbegin trees; tree TREE1 = {} end;"
    paths = [write(CLEAN, "x/best.nwk"), write(TREES[0], "y/best.nwk")]
    paths += [write(generic.format(TREES[0]), name) for name in ("p.con.tre", "q.con.tre")]
    names = [name.split("/")[-2:] for name in gq.read(paths).names]
    assert names == [["x", "best_1"], ["x", "best_2"], ["x", "best_3"], ["y", "best"], ["p"], ["q"]]
    genes, files = read_by_file(paths, Reading(), Notes())
    assert (files.tolist(), genes.warnings) == ([0, 0, 0, 1, 2, 3], ())


def test_a_file_given_twice_is_warned_of(write):
    path = write("((a,b),c,d);")
    assert warned(gq.read(path, path), "given twice")


@pytest.mark.parametrize("broken", ["((a,b),(c", "g2 ((a,b),(c", "# note\n(a:0.1", "g2 (a:0.1,b:0."])
def test_a_truncated_file_in_a_folder_is_refused(write, tmp_path, broken):
    write(CLEAN, "a.nwk")
    write(broken, "b.nwk")
    with pytest.raises(gq.InputError, match="b.nwk, line"):
        gq.read(tmp_path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"just words\n", "no trees"),
        (b";\n;\n", "no trees"),
        (b"\0\0\0\0\1\2", "not a text file"),
        (b">a (partial, 5' end\nACGT\n>b\nACGT\n", "alignment"),
        (b" 2 4\na  ACGT\nb  ACGT\n", "alignment"),
        (b"#NEXUS\nBEGIN DATA;\nMATRIX\na AC(GT)\n;\nEND;", "alignment"),
        (b"\x28\xb5\x2f\xfd....", "Zstandard"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
    ],
)
def test_files_without_trees_are_named(write, data, cause):
    with pytest.raises(gq.InputError, match=f"genes.dat: .*{cause}"):
        gq.read(write(data))


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("absent.nwk", "absent.nwk: no such"),
        ("", "empty"),
        ([], "empty"),
        (3, "not int"),
        (["((A,B),C,D);", "genes (1), old.nwk"], "old.nwk: no such"),
    ],
    ids=range(5),
)
def test_things_that_are_not_files(source, cause):
    with pytest.raises(gq.InputError, match=cause):
        gq.read(source)


def test_tables_of_quartets_do_not_mix_with_trees(write):
    table = write("((a,b),(c,d)); 3\n", "table.txt")
    assert gq.read(table).taxa == ("a", "b", "c", "d")
    with pytest.raises(gq.InputError, match="one kind"):
        gq.read(table, write(CLEAN))
    with pytest.raises(gq.InputError, match="needs gene trees"):
        gq.read(table, collapse=5)


@pytest.mark.parametrize("compress", [*COMPRESSORS, lambda data: zipped({"a.nwk": data})])
def test_expansion_is_limited(write, monkeypatch, compress):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 1 << 16)
    monkeypatch.setattr(archives, "_BLOCK", 1 << 12)
    with pytest.raises(gq.InputError, match="expands to more than"):
        gq.read(write(compress(b" " * (1 << 20))))


def test_nesting_is_limited(write):
    data = CLEAN.encode()
    for _ in range(archives.DEEPEST_NESTING + 1):
        data = gzip.compress(data)
    with pytest.raises(gq.InputError, match="nested"):
        gq.read(write(data))


def run_in_two_gigabytes(code, *arguments):
    cap = "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30)); "
    return subprocess.run([sys.executable, "-c", cap + code, *arguments], capture_output=True, text=True)


@pytest.mark.slow
def test_a_bomb_is_refused_under_a_memory_cap(write):
    bomb = write(gzip.compress(b"(" * (16 << 20)) * 1000)
    done = run_in_two_gigabytes("import gpuquartet.cli as c; sys.exit(c.main())", "infer", bomb)
    assert (done.returncode > 0, done.stdout) == (True, "")
    assert "limit" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_small_genes_are_not_padded_to_a_large_one(write):
    """Padded, these would take 40 GB."""
    large = f"((a,b),(c,d),{','.join(map(str, range(50_000)))});"
    code = "import gpuquartet as gq; g = gq.read(sys.argv[1], threads=2); print(len(g), len(g.taxa))"
    done = run_in_two_gigabytes(code, write("((a,b),c,d);" * 50_000 + large))
    assert done.stdout == "50001 50004\n", done.stderr


def test_work_beyond_memory_is_refused():
    require_memory(64 << 20, "a small job", "")
    with pytest.raises(gq.InputError, match="a vast job needs about 5.0 PB .*; try less"):
        require_memory(5e15, "a vast job", "try less")
