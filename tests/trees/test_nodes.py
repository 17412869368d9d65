"""Genes are stored without padding, which is built only for those who ask."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import gpuquartet as gq
from gpuquartet.trees.nodes import PADDING

TEXT = "((a:1,b:2)50:3,c:4,(d:5,e:6)70:7); (a,b,c,d); ((a,e)10,b,d);"


def test_the_padded_view_holds_each_genes_nodes():
    genes = gq.parse(TEXT)
    assert genes.nodes.start.tolist() == [0, 8, 13, 19] and genes.width == 8
    assert genes.taxon[1:].tolist() == [[0, 1, 2, 3, -1, -1, -1, -1], [0, 4, -1, 1, 3, -1, -1, -1]]
    assert genes.length[0].tolist() == [1, 2, 3, 4, 5, 6, 7, 0]
    for copy in replace(genes), pickle.loads(pickle.dumps(genes)), genes[[2, 0, 1]][[1, 2, 0]]:
        assert all(np.array_equal(ours, theirs) for ours, theirs in zip(genes.nodes, copy.nodes, strict=True))


@pytest.mark.parametrize("method", ["quartet", "refined", "astrid", "wastrid", "qdc"])
def test_a_run_builds_no_padding(method, monkeypatch):
    genes = gq.simulate(12, 30, missing=0.3, sites=100).genes
    monkeypatch.setattr(type(genes.nodes), "padded", lambda *_: pytest.fail("the genes were padded"))
    result = gq.infer(genes[1:].without("t01"), method=method, bootstrap=2, collapse=5)
    assert len(result.gene_table["gene"]) == len(result.genes) and pickle.loads(pickle.dumps(result)).newick()
    assert not vars(result.genes).keys() & PADDING


def test_a_damaged_pickle_is_refused():
    restore, (values,) = gq.parse(TEXT).__reduce__()
    for change in {"start": np.array([0, 9, 13, 19])}, {"parent": np.full(19, 40, np.int32)}:
        with pytest.raises(gq.InputError, match="not a valid tree"):
            restore(values | {"nodes": values["nodes"]._replace(**change)})
