// Which resolution of each species-tree branch a gene shows.
#pragma once

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// The gene lacks one of the four groups; has the branch's split, or that of topology 2 or 3; contradicts the
// split in another way; or has a polytomy that leaves it open.
enum Resolution : int8_t { kMissing, kConcordant, kAlternative2, kAlternative3, kOtherConflict, kUnresolved };

// `groups` holds the arcs L, R, S and O of each branch in turn; R follows L, and neither wraps.
Owned<int8_t> gene_resolutions(const Genes& genes, Input<int32_t, 1> leaf_order, Input<int32_t, 2> groups,
                               int threads);

}  // namespace gq
