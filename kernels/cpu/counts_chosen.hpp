// The quartet_counts kernel for a list of four-sets, in time and memory that hardly depend on the taxa.
#pragma once

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

Owned<double> count_chosen(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> members,
                           Input<int32_t, 1> offsets, Input<int32_t, 2> chosen, int threads);

}  // namespace gq
