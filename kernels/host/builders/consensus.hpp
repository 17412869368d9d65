// Consensus trees: counting splits, and assembling those that fit together.
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq::builders {

// The distinct splits of the genes that hold every species: where each was first seen, as an index into the
// flattened gene tensors, and its total weight. Also whether any gene of positive weight lacks a species.
std::tuple<Owned<int64_t>, Owned<double>, bool> tally_splits(const Genes& genes, Input<double, 1> weight);

// For the edge above each node of a species tree: the weight of the genes that show it, and of those that
// could, because they hold species from two branches or more at each of its ends.
std::tuple<Owned<double>, Owned<double>> split_concordance(const Genes& genes, Input<double, 1> weight,
                                                           Input<int32_t, 1> parent, Input<int32_t, 1> taxon);

// The parents of the tree that takes, in order, each split that fits. Places are as `tally_splits` gives
// them.
Owned<int32_t> assemble_splits(const Genes& genes, Input<int64_t, 1> places);

}  // namespace gq::builders
