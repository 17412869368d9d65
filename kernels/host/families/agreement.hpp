// Shares out counts of quartet classes among the families and the species that they come from.
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq::families {

// Sums the first topologies of some queries on compiled families, each times its factor. Returns the sum for
// each family, and for each species the weighted sum over the classes that hold it.
//
// `arcs` has five rows for each query: its four groups, and a clade. Only the last group may reach outside
// the clade, and it then holds all of the outside.
std::tuple<Owned<double>, Owned<double>> share_classes(const Genes& compiled, Input<double, 1> weight,
                                                       Input<int32_t, 1> leaf_order, Input<int32_t, 2> arcs,
                                                       Input<double, 1> factor, int threads);

}  // namespace gq::families
