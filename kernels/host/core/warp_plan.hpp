// The queries' plan as the flat arrays that kernels/cuda/group_genes.cuh reads.
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"

namespace gq {

using WarpPlan = std::tuple<Owned<int32_t>, Owned<double>, Owned<int64_t>, Owned<int32_t>>;

// Plans each batch of `lanes` queries on its own. Returns the cells (batches × positions × 2), all masks, the
// offset of each batch's masks, and whether its groups overlap.
WarpPlan plan_batches(Input<int32_t, 4> ranges, int positions, int lanes, int threads);

}  // namespace gq
