// Places taxa on a tree by their distances to its leaves, as balanced minimum evolution would insert them.
#pragma once

#include "host/core/arrays.hpp"

namespace gq::builders {

// For each row of path sums and their weights, whose columns are the taxa of a rooted binary tree in
// postorder: the node below the best edge, or -1 if fewer than two distances are known.
Owned<int64_t> best_edges(Input<int32_t, 1> parent, Input<int32_t, 1> taxon, Input<double, 1> length,
                          Input<double, 2> sums, Input<double, 2> weights);

}  // namespace gq::builders
