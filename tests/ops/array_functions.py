"""Each public array function in each of its forms, as a function of genes."""

import gpuquartet as gq

GENES = gq.simulate(9, 24, missing=0.1, sites=200, seed=4).genes

ARRAY_FUNCTIONS = {
    "internode": gq.internode_distances,
    "internode by support": lambda genes: gq.internode_distances(genes, weights="support"),
    "internode by length": lambda genes: gq.internode_distances(genes, weights="length"),
    "anchored": gq.anchored_distances,
    "anchored maximum": lambda genes: gq.anchored_distances(genes, form="max", anchors=[2]),
    "quartets": gq.quartet_frequencies,
    "chosen quartets": lambda genes: gq.quartet_frequencies(genes, [[5, 1, 3, 0], [2, 4, 6, 8]]),
    "triples": lambda genes: gq.quartet_frequencies(genes, outgroup=[0, 1]),
    "quartet metrization": gq.metrization,
    "clade metrization": lambda genes: gq.metrization(genes, "clade", outgroup=[0, 1]),
    "tests": gq.quartet_tests,
    "tests of counts": lambda genes: gq.quartet_tests(gq.quartet_frequencies(genes)),
    "posterior": lambda genes: gq.local_posterior(gq.quartet_frequencies(genes)),
}
