// How many of the quartets of each gene and each individual the species tree shows.
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// Species-tree node i has the children `children[ends[i - 1]:ends[i]]`, a species being a star of
// individuals. `crowded` lists the species of three or more. Returns genes × 2 and individuals × 2: agreeing,
// resolved.
std::tuple<Owned<double>, Owned<double>> quartet_agreement(const Genes& genes, Input<double, 1> weight,
                                                           Input<int32_t, 1> leaf_order,
                                                           Input<int32_t, 2> children, Input<int64_t, 1> ends,
                                                           Input<int32_t, 2> crowded, int threads);

}  // namespace gq
