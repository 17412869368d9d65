// Lengths of the gene quartets around species-tree branches, from which substitution lengths are estimated.
#pragma once

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// `groups` holds the arcs L, R and S of each branch in turn.
Owned<double> quartet_lengths(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> leaf_order,
                              Input<int32_t, 2> groups, Input<bool, 2> wanted, int threads);

}  // namespace gq
