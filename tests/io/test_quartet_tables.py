"""Writing quartet tables, reading them, and inferring from them."""

import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.backends.count_requests import CountReducer, CountRequest
from gpuquartet.backends.cpu import CpuBackend
from gpuquartet.backends.quartet_table import TableKernels
from gpuquartet.cli import main
from gpuquartet.methods.registry import REGISTRY
from gpuquartet.trees.quartet_table import QuartetTable
from tests.generators.random_trees import random_genes

FORMATS = ("wqrts", "qmc", "cf")
HEADER = "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\n"


def written(tmp_path, text, format, *options):
    genes, table = tmp_path / "genes.nwk", tmp_path / "table.txt"
    genes.write_text(text, encoding="utf-8")
    assert main(["quartets", str(genes), "--format", format, "-o", str(table), *options]) == 0
    return table


def weighted_quartets(text):
    found = re.findall(r"\(\((\w+),(\w+)\),\((\w+),(\w+)\)\); (\d+)", text)
    assert len(found) == len(text.splitlines())
    return {frozenset([frozenset((a, b)), frozenset((c, d))]): int(weight) for a, b, c, d, weight in found}


@pytest.mark.parametrize(("folder", "name"), [("empirical", "amniota_aa"), ("simulated", "taxa15")])
def test_published_counts(shared, tmp_path, folder, name):
    genes, published = shared / f"data/{folder}/{name}.genes.nwk", shared / f"data/formats/{name}.wqrts"
    table = written(tmp_path, genes.read_text(), "wqrts")
    assert weighted_quartets(table.read_text()) == weighted_quartets(published.read_text())
    np.testing.assert_array_equal(
        gq.quartet_frequencies(gq.read(published)), gq.quartet_frequencies(gq.read(genes))
    )


def test_one_published_table_in_three_formats(shared):
    tables = [
        gq.read(shared / "data/formats" / f"quartets_{kind}") for kind in ("qfm.txt", "qmc.txt", "cf.csv")
    ]
    for table in tables:
        assert table.taxa == tables[0].taxa and table.weights.shape == (210, 3)
        np.testing.assert_array_equal(table.weights, tables[0].weights)


def test_the_three_formats(tmp_path):
    text = "((A,B),C,D); ((A,B),C,D); [&W 0.5] ((A,D),B,C); (A,B,C,E);"
    assert [written(tmp_path, text, format).read_text() for format in FORMATS] == [
        "((A,B),(C,D)); 2\n((A,D),(B,C)); 0.5\n",
        "A,B|C,D:2\nA,D|B,C:0.5\n",
        HEADER + "A,B,C,D,0.8,0,0.2,2.5\n",
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_awkward_names_survive(tmp_path, format):
    a, b, c, d, e, f = "'#a, b'", "'c''s (x)'", "d|e", "'f\"g:1;'", "Ünï_ß", "'[x]'"
    text = f"(({a},{b}),{c},({d},({e},{f})));" * 2 + f"(({a},{c}),{d},({b},({e},{f})));"
    table, genes = gq.read(written(tmp_path, text, format)), gq.parse(text)
    assert table.taxa == genes.taxa
    np.testing.assert_array_equal(gq.quartet_frequencies(table), gq.quartet_frequencies(genes))


def test_streaming_in_parts_changes_nothing(tmp_path, monkeypatch):
    text = "((((a,b),c),(d,(e,f))),(g,h)); ((a,h),(b,g),(c,d,e));"
    whole = written(tmp_path, text, "wqrts").read_text()
    monkeypatch.setattr("gpuquartet.io.write.quartets._ROWS_COUNTED", 7)
    monkeypatch.setattr("gpuquartet.io.write.quartets._ROWS_WRITTEN", 3)
    assert written(tmp_path, text, "wqrts").read_text() == whole


@pytest.mark.parametrize(
    "text",
    [
        "((A,B),(C,D)); 3\n((D,B),(C,A));1",
        "# counts\r\n\r\n ( (B , A) , ('C',\"D\") ) ;\t3.0e0\r\n((A,C),(B,D));\r\n",
        "(A,(B,(C,D))); 1\n(A,B,(C,D)); 2\n(((A,C),B),D); 1\n((A,D),(B,C)); 0\n",
        "A,B|C,D:3\nA,C|B,D:1\n",
        "A,B|C,D:3 A,C|B,D:1",
        "A,B|C,D A,B|C,D C,D|B,A\nA,C|B,D",
        HEADER + "A,B,C,D,0.75,0.25,0,4\n",
        HEADER + "D,A,B,C,0,0.25,0.75,4\nA,B,C,D,NA,NA,NA,0\n",
        '"","taxon1","taxon2","taxon3","taxon4","CF12.34","CF12.34_lo","CF13.24","CF14.23","ngenes"\n"1","A","B","C","D",0.75,0.5,0.25,0,4\n',
        "tx1\ttx2\ttx3\ttx4\tobsCF12_34\tobsCF13_24\tobsCF14_23\tngenes\nA\tB\tC\tD\t.75\t.25\t0\t4\n",
        HEADER.replace(",", ";") + "A;B;C;D;0,75;0,25;0;4\n",
    ],
)
def test_forms_of_one_table(text):
    table = gq.parse(text)
    assert (table.taxa, table.weights.tolist()) == (tuple("ABCD"), [[3, 1, 0]])


@pytest.mark.parametrize(
    "text",
    [
        "((A,B),(C,D));\n((A,C),(B,D));",
        "((A:1,B:1):1,C:1,D:1);",
        "((CF12_34,B),(C,D));",
        "((A|1,B),(C,D|2));",
        "1 ((A,B),(C,D));\n2 ((A,C),(B,D));",
    ],
)
def test_gene_trees_are_not_taken_for_tables(text):
    assert isinstance(gq.parse(text), gq.GeneTrees)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((A,B),(C,D)); 3\n((A,C),(B", "line 2: expected a quartet"),
        ("((A,B),(C,D)); 3\n((A,C),(B,D)); many", "line 2: expected a quartet"),
        ("((A,B),(C,D)); 3\n((A,C),(B,D)); 1,5", "line 2: expected a quartet"),
        ("((A,B),(C,D)); 3\n\n((A,C),(B,(D,E))); 1", "line 3: expected a quartet"),
        ("((A,B),(C,D)); 3\n((A,C),(B,'D)); 1", "line 2: expected a quartet"),
        ("((A,B),(C,D)); nan", "line 1: expected a quartet"),
        ("((A,B),(C,D)); -3", "line 1: a weight must be"),
        ("((A,B),(C,D)); 1e999", "line 1: a weight must be"),
        ("((A,B),(C,D)); 0", "no usable quartet"),
        ("A,B|C,D:3\nA,B|C,A:1", "line 2: A appears twice"),
        ("A,B|C,D:3\nA,B|C,'':1", "line 2: a taxon has no name"),
        ("A,B|C,D:3\nA,B|C,d:1", "differ only by case"),
        ("A,B|C,D:3\nA,B|C,D:", "line 2: expected a quartet"),
        (HEADER, "no usable quartet"),
        (HEADER + "A,B,C,D,0.5,0.5\n", "line 2: 6 cells"),
        (HEADER + "A,B,C,D,75,25,0,4\n", "line 2: .* add up to at most 1"),
        (HEADER + "A,B,C,D,1,0,x,4\n", "line 2: expected three concordance factors"),
        ("t1,t2,t3,t4,CF12_34\nA,B,C,D,1\n", "line 1: expected the columns"),
    ],
)
def test_bad_tables(text, message):
    with pytest.raises(gq.InputError, match=message):
        gq.parse(text)


def test_factors_without_numbers_of_genes_warn():
    table = gq.parse("t1,t2,t3,t4,CF12_34,CF13_24,CF14_23\nA,B,C,D,0.5,0.25,0.25\n")
    assert table.weights.tolist() == [[0.5, 0.25, 0.25]] and "ngenes" in table.warnings[0]


def table_of(genes):
    counts = gq.quartet_frequencies(genes)
    listed = counts.any(axis=1)
    return QuartetTable(genes.taxa, CountRequest.of(genes.species_of).four_sets()[listed], counts[listed])


@pytest.mark.parametrize("reducer", CountReducer, ids=lambda reducer: reducer.name)
def test_a_table_answers_as_its_genes_do(reducer):
    genes = random_genes(10, 6, seed=1, missing=0.35, polytomy=0.2)
    table, counted = TableKernels(CpuBackend(), table_of(genes)), CpuBackend().load(genes)
    assert len(table.table) < 210
    requests = CountRequest.of(genes.species_of, reducer).split(60)
    for group_of in (np.array([3, -1, 8, 0, 5, 7, 2, 1, 6, 4]), np.array([0, 4, 4, 1, 5, 2, -1, 0, 3, 4])):
        requests += [CountRequest.of(group_of, reducer, anchors) for anchors in range(3)]
    if reducer == CountReducer.COUNTS:
        chosen = np.random.default_rng(0).permuted(np.tile(np.arange(10, dtype=np.int32), (50, 1)), axis=1)
        requests.append(replace(requests[0], chosen=chosen[:, :4].copy()))
    for request in requests:
        np.testing.assert_allclose(table.quartet_counts(request), counted.quartet_counts(request), atol=1e-11)


@pytest.mark.parametrize(
    "method", [name for name in REGISTRY if "quartets" in REGISTRY[name].inputs and name != "qds"]
)
def test_a_table_gives_the_result_of_its_genes(method):
    genes = gq.simulate(9, 200, branch_length=0.4).genes
    options = {"method": method, "no_consensus": method.startswith("distique")}
    from_table, from_genes = gq.infer(table_of(genes), **options), gq.infer(genes, **options)
    assert from_table.score == from_genes.score
    assert from_table.newick() == from_genes.newick()


def test_fractional_weights_are_scored_in_full():
    result = gq.infer(gq.parse("A,B|C,D:0.7\nA,C|B,D:0.1"), method="qdc")
    assert (result.score, result.normalized_score) == pytest.approx((0.7, 0.875))


def test_the_command_reads_tables_by_content(tmp_path, capsys):
    table = written(tmp_path, "(((A,B),C),D,E);" * 9, "cf")
    (packed := tmp_path / "data.bin").write_bytes(gzip.compress(table.read_bytes()))
    capsys.readouterr()
    assert main(["infer", str(packed), "--method", "qdc", "--topology-only", "--outgroup", "E"]) == 0
    output = capsys.readouterr()
    assert (
        gq.parse(output.out).bipartitions.shape[0] == 1 and "(A,B)" in output.out and "Rhodes" in output.err
    )
    assert main(["distances", str(packed), "--method", "qds"]) == 0


@pytest.mark.parametrize("method", [name for name in REGISTRY if "quartets" not in REGISTRY[name].inputs])
def test_other_methods_refuse_tables(tmp_path, method):
    (path := tmp_path / "table").write_text("((A,B),(C,D)); 3\n")
    with pytest.raises(gq.InputError, match=f"{method} needs (gene trees|rooted triples), .* qdc"):
        gq.infer(path, method=method)


def test_a_table_must_connect_its_taxa():
    with pytest.raises(gq.InputError, match="2 groups"):
        gq.infer(gq.parse("A,B|C,D:1\nE,F|G,H:1"), method="qdc")


FACTORS = "t1,t2,t3,t4,CF12_34,CF13_24,CF14_23,ngenes\n"
ROWS = "a,b,c,d,0.5,0.25,0.25,8\n", "a,b,c,e,1,0,0,4\n"


@pytest.mark.parametrize(
    "text",
    [
        "Factors of 2024 (draft)\nsep=,\n\n" + FACTORS + "".join(ROWS),
        FACTORS + ROWS[0] + "ngenes,t1,t2,t3,t4,CF14_23,CF13_24,CF12_34\n4,a,b,c,e,0,0,1\n",
        FACTORS + f'"1",{ROWS[0]}"2",{ROWS[1]}',
        '"",' + FACTORS.replace("t1,t2,t3,t4", "w,x,y,z") + f"r1,{ROWS[0]}r2,{ROWS[1]}",
        FACTORS + "".join(ROWS) + "a,a__2,b,c,1,0,0,9\n" + ROWS[1].replace("a", "a__2"),
    ],
    ids=["title", "joined", "row names", "headed row names", "alleles"],
)
def test_layouts_of_concordance_factors(text):
    table = gq.parse(text)
    assert (table.taxa, table.weights.tolist(), table.warnings) == (
        tuple("abcde"),
        [[4, 2, 2], [4, 0, 0]],
        (),
    )
