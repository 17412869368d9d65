"""What a release is asked to do, as Python expressions and command lines that run among the inputs.

The inputs were simulated on ``species.nwk``, with enough signal that no method meets a tie. The cases are
stored with their results, so this file may grow without changing what earlier releases are held to.
"""

METHODS = [
    *("quartet", "refined", "wastrid", "astrid", "njst", "star", "distique", "distique-max"),
    *("distique-single", "distique-double", "qdc", "wqdc", "qds", "rtdc", "rtds", "wqfm", "qfm", "wqfm-tree"),
]
INPUT_OF = {"star": "rooted.nwk", "rtdc": "rooted.nwk", "rtds": "triples.nwk", "qds": "quartets.wqrts"}
# Their trees may improve, so they are held only to run and to give a tree of all the taxa.
UNSETTLED = ("refined", "qfm")
SETTLED = [method for method in METHODS if method not in UNSETTLED]
WITH_MATRIX = [
    *("wastrid", "astrid", "njst", "star", "distique", "distique-max", "qdc", "wqdc", "qds", "rtdc", "rtds")
]
TABLE_FORMATS = ("wqrts", "qmc", "cf")

# Inputs that the release writes itself, so that reading them tests its stored files.
WRITTEN = [
    *(f"quartets genes.nwk --format {name} -o quartets.{name}" for name in TABLE_FORMATS),
    "infer genes.nwk --outgroup Out -o stored.nwk --nexus stored.nex",
    "infer genes.nwk --bootstrap 10 -o stored_bootstrap.nwk",
    "astral -i genes.nwk -t 2 -o stored_astral.nwk",
]

CALLS = [
    "gq.read('genes.nwk', collapse=60)",
    "gq.read('two_supports.nwk', support_field=1, support_scale='0-100')",
    "gq.parse('((A:1,B:2)0.5:3,(C:4,D:5)0.7:6,E:7);', support_scale=(0.2, 1))",
    *(f"gq.read('quartets.{name}')" for name in TABLE_FORMATS),
    *(f"gq.infer('{INPUT_OF.get(method, 'genes.nwk')}', method='{method}')" for method in SETTLED),
    *(f"gq.infer('genes.nwk', method='{method}').tree.leaf_order.size" for method in UNSETTLED),
    *(f"gq.infer('genes.nwk', weights='{weights}')" for weights in ("none", "support", "length")),
    *(f"gq.infer('quartets.{name}', method='wqfm').newick()" for name in TABLE_FORMATS),
    "gq.infer('genes.nwk', method='wastrid', weights='length', builder='nj').newick()",
    "gq.infer('rooted.nwk', method='star', builder='upgma').newick()",
    "gq.infer('genes.nwk', method='rtdc', outgroup='Out').newick()",
    "gq.infer('genes.nwk', method='distique', no_consensus=True).newick()",
    "gq.infer('genes.nwk', method='wqdc', recursive=True).newick()",
    "gq.infer('genes.nwk', method='wqfm', beta='dynamic', dominant=True).newick()",
    "gq.infer('genes.nwk', outgroup=['Fus', 'Gus'], prior_rate=2, seed=7, threads=1, backend='cpu')",
    "gq.infer('genes.nwk', outgroup='Out', lengths='substitutions', gene_length=400)",
    "gq.infer('genes.nwk', collapse_polytomies=0.01)",
    "gq.infer('genes.nwk', collapse=60)",
    "gq.infer('genes.nwk', constraint='constraint.nwk')",
    "gq.infer('genes.nwk', topology_only=True)",
    "gq.infer('genes.nwk', support_scale='none').newick()",
    "gq.infer('two_supports.nwk', support_field=1)",
    "gq.infer('individuals.nwk', map='map.tsv')",
    "gq.infer('repeats.nwk', repeats_as_individuals=True)",
    "gq.infer('families.nwk', multicopy=True)",
    "gq.infer(gq.read('genes.nwk').reweighted(range(1, 26)).to('cpu'))",
    "len(gq.infer('bootstraps/gene1.nwk', bootstrap=3, bootstrap_trees='bootstraps').bootstrap_trees())",
    "gq.score('genes.nwk', 'other.nwk', weights='none')",
    "gq.score('genes.nwk', 'polytomy.nwk')",
    "gq.score('genes.nwk', '((Aus,Bus),(Dus,Eus),Out);')",
    "gq.score('genes.nwk', gq.infer('genes.nwk').to_dendropy()).score",
    "gq.score('quartets.wqrts', 'other.nwk')",
    *(f"gq.score('genes.nwk', '{name}').newick()" for name in ("stored.nwk", "stored.nex")),
    *(f"gq.score('genes.nwk', 'stored_{name}.nwk').score" for name in ("bootstrap", "astral")),
    *(f"gq.internode_distances(gq.read('genes.nwk'), '{name}')" for name in ("none", "support", "length")),
    *(f"gq.metrization(gq.read('rooted.nwk'), '{kind}')" for kind in ("split", "clade", "triple", "quartet")),
    "gq.anchored_distances(gq.read('genes.nwk'))",
    "gq.anchored_distances(gq.read('genes.nwk').to('cpu'), anchors='Out', form='max')",
    "gq.quartet_frequencies(gq.read('genes.nwk'))",
    "gq.quartet_frequencies(gq.read('genes.nwk'), [['Aus', 'Cus', 'Bus']], outgroup='Out')",
    "gq.local_posterior([[12, 5, 3], [1.5, 2, 0]], 0.7)",
    "gq.simulate(5, 3, sites=200, seed=2)",
]
# Their bootstrap percentages are held only to sampling error.
RESAMPLED = ["gq.infer('genes.nwk', method='astrid', bootstrap=100).branches['bootstrap']"]

COMMANDS = [
    "infer genes.nwk",
    "infer genes.nwk --weights none --outgroup Out -o out.nwk --nexus out.nex --table branches.tsv "
    "--gene-table genes.tsv --taxon-table taxa.tsv --resolution-table resolutions.tsv --summary out.json",
    "infer individuals.nwk --map map.tsv --method wastrid --builder bionj --topology-only",
    "infer families.nwk --multicopy",
    "infer genes.nwk --collapse 60 --constraint constraint.nwk --prior-rate 1 --threads 1 --backend cpu",
    "infer genes.nwk --outgroup Out --lengths substitutions",
    "infer triples.nwk --method rtds",
    "score genes.nwk --tree other.nwk --table branches.tsv --summary out.json",
    "distances genes.nwk",
    "distances genes.nwk --weights length",
    "distances genes.nwk --method star --outgroup Out",
    "distances individuals.nwk --map map.tsv",
    *(f"distances {INPUT_OF.get(method, 'genes.nwk')} --method {method}" for method in WITH_MATRIX[1:]),
    "quartets genes.nwk",
    "quartets genes.nwk --format qmc --collapse 60",
    "quartets individuals.nwk --map map.tsv --format cf",
    "simulate --taxa 5 --genes 2 --species-output out.nwk",
    "astral -i genes.nwk",
    *(f"astral -i genes.nwk -t {level}" for level in (0, 1, 2, 4, 8, 10)),
    "astral -i genes.nwk -t 16 -o out.nwk",
    "astral -i genes.nwk -q other.nwk -c 1",
    "astral -i genes.nwk -x --outgroup Out",
    "astral -i individuals.nwk -a map.tsv",
]

# Each file's expression, and the facts that its methods paragraph must keep stating, as regular expressions.
PICKLES = {
    "genes": ("gq.read('genes.nwk')", []),
    "genes_mapped": ("gq.read('individuals.nwk', map='map.tsv')", []),
    "genes_cached": ("cached(gq.read('rooted.nwk').reweighted(range(1, 26)), 'bipartitions')", []),
    "genes_placed": ("cached(gq.read('genes.nwk').to('cpu'), 'parent')", []),
    "quartet_table": ("gq.read('quartets.cf')", []),
    "simulation": ("gq.simulate(6, 10, sites=200)", []),
    "result": ("gq.infer('genes.nwk')", ["8 taxa", "25 gene", "weighted ASTRAL", "Zhang", r"0\.8272"]),
    "result_cached": (
        "cached(gq.infer('genes.nwk', outgroup='Out', lengths='substitutions', gene_length=400), "
        "'score', 'branches', 'gene_table', 'taxon_table', 'resolution_table', 'branch_of_node')",
        ["Out", "CASTLES", "400", r"0\.8272"],
    ),
    "result_bootstrap": (
        "gq.infer('genes.nwk', method='astrid', bootstrap=12)",
        ["ASTRID", "12 bootstrap", "resampl"],
    ),
    "result_topology": ("gq.infer('genes.nwk', topology_only=True)", ["8 taxa", "25 gene"]),
    "result_table": ("gq.infer('quartets.wqrts', method='wqfm')", ["table", "wQFM"]),
    "result_score": (
        "gq.score('individuals.nwk', 'polytomy.nwk', map='map.tsv', prior_rate=0.75)",
        ["given", "16 individuals", "12 gene", r"0\.75"],
    ),
    "result_collapse": (
        "gq.infer('genes.nwk', collapse=61, collapse_polytomies=0.01)",
        ["61", r"0\.01"],
    ),
    "result_multicopy": ("gq.infer('families.nwk', multicopy=True)", ["duplications", "Willson"]),
    "result_builder": ("gq.infer('genes.nwk', method='wastrid', builder='bionj')", ["BioNJ", "ASTRID"]),
    "result_constraint": ("gq.infer('genes.nwk', constraint='constraint.nwk')", ["constrain"]),
}
