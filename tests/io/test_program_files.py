"""Folders as tree builders leave them. Names are those of real runs; the contents are small stand-ins."""

import random
import re
import shutil

import pytest

import gpuquartet as gq
from gpuquartet.io.read.bootstrap_lists import bootstrap_files
from gpuquartet.io.read.options import Reading
from gpuquartet.io.read.reader import read_by_file
from gpuquartet.notes import Notes
from tests.io.reading_helpers import CLEAN, TREES, assert_same, warned

OTHER = "((Aus_bus:1,E:2):1,B:1,(C:1,D:3):1);\n"


def sampled(tree, name, trees=4):
    return (
        "#NEXUS\nbegin trees;\n" + "".join(f"tree {name}{10 * at} = {tree}\n" for at in range(trees)) + "end;"
    )


# By the letter before a file's name.
CONTENTS = {
    "F": lambda tree: tree,
    "U": lambda tree: re.sub(r"\)\d+", ")", tree),
    "B": lambda tree: re.sub(r"\)\d+", ")", tree) * 4,
    "M": lambda tree: sampled(tree, "gen.", 2),
    "S": lambda tree: sampled(tree, "STATE_"),
    "R": lambda tree: "Iteration\tPosterior\tpsi\n" + "".join(f"{at}\t-1\t{tree}\n" for at in range(4)),
    "O": lambda tree: OTHER,
    "L": lambda tree: "Tree in newick format:\n\n" + OTHER,
    "A": lambda tree: ">B\nACGT\n",
    "T": lambda tree: "0.5 0.1\n",
}
IQTREE = "A:@.fa O:@.fa.bionj T:@.fa.ckp.gz L:@.fa.iqtree L:@.fa.log T:@.fa.mldist F:@.fa.treefile "
IQTREE += "A:@.fa.uniqueseq.phy "
RAXML = "A:@.fasta A:@.fasta.reduced L:RAxML_info.@ "
RUNS = {
    "iqtree2": IQTREE,
    "iqtree2 --runs 2 -wt": IQTREE + "O:@.fa.runtrees O:@.fa.treels",
    "iqtree2 -B --wbtl": IQTREE + "O:@.fa.contree T:@.fa.splits.nex B:@.fa.ufboot",
    "iqtree2 -b": IQTREE + "O:@.fa.contree B:@.fa.boottrees",
    "raxmlHPC": RAXML + "F:RAxML_bestTree.@ T:RAxML_log.@ O:RAxML_parsimonyTree.@ O:RAxML_result.@",
    "raxmlHPC -N 2": RAXML + "F:RAxML_bestTree.@ O:RAxML_result.@.RUN.0 O:RAxML_result.@.RUN.1 "
    "T:RAxML_log.@.RUN.0 O:RAxML_parsimonyTree.@.RUN.0",
    "raxmlHPC -f a": RAXML + "U:RAxML_bestTree.@ F:RAxML_bipartitions.@ "
    "O:RAxML_bipartitionsBranchLabels.@ B:RAxML_bootstrap.@",
    "raxml-ng --all": "A:@.fa U:@.fa.raxml.bestTree O:@.fa.raxml.bestTreeCollapsed B:@.fa.raxml.bootstraps "
    "L:@.fa.raxml.log O:@.fa.raxml.mlTrees T:@.fa.raxml.rba O:@.fa.raxml.startTree F:@.fa.raxml.support",
    "mb": "A:@.nex L:@.nex.ckp L:@.nex.ckp~ F:@.nex.con.tre T:@.nex.mcmc T:@.nex.run1.p M:@.nex.run1.t "
    "M:@.nex.run2.t O:@.nex.trprobs",
    "phyml": "A:@.phy L:@.phy_phyml_stats.txt F:@.phy_phyml_tree.txt B:@.phy_phyml_boot_trees.txt",
}
FOLDERS = {
    **RUNS,
    **{f"{run}, a folder each": files.replace("@", "x").replace(":", ":@/") for run, files in RUNS.items()},
    "raxmlHPC in three steps": "A:@/aln.fa U:@/RAxML_bestTree.best B:@/RAxML_bootstrap.boot "
    "L:@/RAxML_info.boot F:@/RAxML_bipartitions.final O:@/RAxML_bipartitionsBranchLabels.final",
    "TreeShrink": "O:@/input.tree F:@/output.tree",
    "TreeShrink's own folder": "O:@.tre F:@_treeshrink/output.tre",
    "ParGenes": "U:search/@/@.raxml.bestTree F:supports/@.support.raxml.support B:bootstraps/@.bs",
    "named by hand": "F:@.tre B:@_boot.tre",
    "named by hand, a folder each": "F:@/best.tre B:@/bootstraps.tre",
    "raxmlHPC in three named steps": "A:@.fa U:RAxML_bestTree.@_best L:RAxML_info.@_boot "
    "B:RAxML_bootstrap.@_boot F:RAxML_bipartitions.@_final",
    "BEAST": "S:@.trees F:@_mcc.tree",
    "OrthoFinder": "F:Gene_Trees/OG@_tree.txt O:Resolved_Gene_Trees/OG@_tree.txt O:Species_Tree/@.txt",
}


@pytest.fixture
def leave(tmp_path):
    def leave(files):
        for number, tree in enumerate(TREES, 1):
            for file in files.split():
                path = tmp_path / "run" / file[2:].replace("@", f"g{number}")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(CONTENTS[file[0]](tree))
        return tmp_path / "run"

    return leave


def replicates(source):
    trees, gene_of = read_by_file(bootstrap_files(source), Reading(), Notes())
    assert trees.warnings == ()
    return gene_of.tolist()


@pytest.mark.parametrize("run", FOLDERS)
def test_each_locus_gives_its_final_tree_or_its_replicates(leave, run):
    folder = leave(FOLDERS[run])
    genes = gq.read(folder)
    assert_same(genes, gq.parse(CLEAN))
    assert genes.warnings == ()
    if re.search("[BM]:", FOLDERS[run]):
        assert replicates(folder) == [0] * 4 + [1] * 4 + [2] * 4
    elif run.startswith(("iqtree", "raxml")):
        with pytest.raises(gq.InputError, match="no bootstrap trees"):
            replicates(folder)


def test_archives_and_lists_of_files_are_like_folders(leave, tmp_path):
    folder = leave(RUNS["raxmlHPC -f a"])
    for source in (
        shutil.make_archive(tmp_path / "all", "zip", folder),
        sorted(folder.iterdir()),
        f"{folder}/*",
    ):
        assert gq.read(source).names == ("g1", "g2", "g3")
        assert len(replicates(source)) == 12
    result = gq.infer(folder, bootstrap=4, bootstrap_trees=folder, exclude_genes="g2")
    assert not result.warnings


def test_all_loci_in_one_run_of_iqtree(tmp_path):
    (tmp_path / "loci.treefile").write_text(CLEAN)
    (tmp_path / "loci.parstree").write_text(OTHER * 3)
    (tmp_path / "loci.ufboot").write_text("".join(tree * 2 for tree in TREES))
    assert_same(gq.read(tmp_path), gq.parse(CLEAN))
    assert replicates(tmp_path) == [0, 0, 1, 1, 2, 2]


def test_a_run_that_did_not_finish_is_reported(leave):
    folder = leave(IQTREE)
    (folder / "g2.fa.treefile").unlink()
    genes = gq.read(folder)
    assert genes.names == ("g1.fa", "g3.fa") and warned(genes, "no final tree", "g2.fa.bionj")


@pytest.mark.parametrize(
    "files",
    [
        "F:@.tre O:@.rooted.tre",
        "F:@.tre O:@_BS10.tre",
        "F:@.treefile O:@.treefile.collapsed",
        "F:@.fa.treefile O:RAxML_bestTree.@",
        "F:@/a.tre O:@/raxml.tre",
    ],
)
def test_an_open_choice_gives_a_call_that_works(leave, files):
    with pytest.raises(gq.InputError, match="twice") as error:
        gq.read(leave(files))
    assert len(gq.read(re.search(r"gq.read\('(.*)'\)", str(error.value))[1])) == 3


def test_windows_in_a_folder_per_chromosome_are_all_genes(leave):
    assert len(gq.read(leave("F:@/w1.tre O:@/w2.tre"))) == 6


def test_folders_with_the_same_genes_are_reported(leave):
    folder = leave("F:raw/@.tre U:collapsed/@.tre F:chr1/@.tre U:chrX/@.tre")
    assert warned(gq.read(folder / "raw", folder / "collapsed"), "share the names of 3 genes")
    assert not warned(gq.read(folder / "chr1", folder / "chrX"), "share the names")


@pytest.mark.parametrize(
    ("files", "name", "text"),
    [
        (IQTREE, "collapsed.tre", OTHER * 3),
        (IQTREE, "all.treefile", CLEAN),
        (IQTREE, "concat.treefile", OTHER),
        ("F:@.tre", "genes.tre", CLEAN),
        ("F:@.tre", "species_tree.nwk", OTHER),
    ],
)
def test_what_was_made_of_a_folders_trees_is_no_gene(leave, files, name, text):
    folder = leave(files)
    (folder / name).write_text(text)
    genes = gq.read(folder)
    assert_same(genes, gq.parse(CLEAN))
    assert len(genes.warnings) == 1 and warned(genes, "skipped 1 file", name)
    assert len(gq.read(sorted(folder.iterdir()))) == 3 + text.count(";")


def test_a_file_of_as_many_trees_as_there_are_files_is_reported(leave):
    folder = leave("F:@.tre")
    (folder / "edited.tre").write_text(OTHER * 3)
    assert warned(gq.read(folder), "may be given twice", "edited.tre")


@pytest.mark.parametrize(
    "files",
    [
        "M:@.run1.t M:@.run2.t",
        "S:@.trees",
        "S:run1/@.trees S:run2/@.trees",
        "R:@.trees",
        "B:@.ufboot",
        "B:@_boot.tre",
    ],
)
def test_the_samples_of_a_locus_weigh_one(leave, files):
    genes = gq.read(leave(files))
    assert len(genes.warnings) == 1 and warned(genes, "samples of 3 loci")
    assert len(set(genes.names)) == len(genes)
    options = {"weights": "none", "outgroup": "B"}
    assert gq.infer(genes, **options).newick() == gq.infer(CLEAN, **options).newick()


@pytest.mark.parametrize("options", [{}, {"weights": "none"}, {"multicopy": True}])
@pytest.mark.slow
def test_samples_inflate_neither_posteriors_nor_the_bootstrap(options):
    trees = ["((a:1,b:2)90:1,c:1,d:1);"] * 3 + ["((a:1,c:2)80:1,b:1,d:1);"] * 2
    sampled_often = [sampled(tree, "STATE_", 64) for tree in trees]
    plain, often = (gq.infer(each, bootstrap=400, **options).branches for each in (trees, sampled_often))
    assert often["pp1"] == pytest.approx(plain["pp1"]) and often["pp1"][0] < 0.9
    assert often["bootstrap"] == pytest.approx(plain["bootstrap"], abs=10) and often["bootstrap"][0] < 80


def jittered(tree, rate, count, rng):
    def longer(length):
        return f":{float(length[1]) * rate * rng.uniform(0.9, 1.1):.5f}"

    return [re.sub(r":([\d.]+)", longer, CONTENTS["U"](tree)) for _ in range(count)]


def test_samples_show_by_their_lengths(tmp_path):
    rng = random.Random(1)
    loci = [jittered(TREES[0], 1 + locus / 2, 6 + 5 * locus, rng) for locus in range(6)]
    joined = [tree for trees in loci for tree in trees]
    assert warned(gq.parse(joined), "like samples of one locus")
    assert gq.parse(rng.sample(joined, len(joined))).warnings == ()
    for number, trees in enumerate(loci):
        (tmp_path / f"locus{number}.nwk").write_text("".join(trees))
        (tmp_path / f"batch{number}.nwk").write_text("".join(joined[number::6]))
    assert gq.read(tmp_path / "locus*").weight.sum() == pytest.approx(6)
    assert gq.read(tmp_path / "batch*").warnings == ()


def test_joined_samples_are_told_apart():
    genes = gq.parse([sampled(tree, "STATE_", trees) for tree, trees in zip(TREES, (2, 4, 1), strict=True)])
    assert genes.weight.tolist() == [0.5] * 2 + [0.25] * 4 + [1]


def test_files_of_equally_many_trees(tmp_path):
    bare = [CONTENTS["U"](tree) for tree in TREES]
    for number, tree in enumerate(bare):
        (tmp_path / f"locus{number}.tre").write_text(tree * 21)
        (tmp_path / f"batch{number}.tre").write_text("".join(bare) * 7)
    assert gq.read(tmp_path / "locus*").weight.sum() == pytest.approx(3)
    batches = gq.read(tmp_path / "batch*")
    assert batches.weight.sum() == 63 and warned(batches, "if a file's trees are samples")
