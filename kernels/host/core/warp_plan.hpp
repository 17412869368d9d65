// The queries' plan as the flat arrays that kernels/cuda/groups.cu reads (see common/restriction.hpp).
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"

namespace gq {

// All runs, as Cells; each batch's first run, and then the end; the Mask of each kind; whether a batch's
// groups overlap; and the most ways to take a position from each group of one of its queries.
using WarpPlan = std::tuple<Owned<int32_t>, Owned<int32_t>, Owned<uint32_t>, Owned<int32_t>, Owned<double>>;

// Plans each batch of 32 queries on its own. Kinds are numbered through all batches.
WarpPlan plan_batches(Input<int32_t, 4> ranges, int positions);

}  // namespace gq
