// Recasts the edges of genes on the CPU.
#pragma once

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// Fills `supports` and `lengths`, which are laid out like the genes' nodes.
void recast_edges(const Genes& genes, bool use_supports, bool use_lengths, float node_cost,
                  Input<float, 1> length_costs, float negligible_length, Input<uint32_t, 1> set_aside,
                  Output<float, 1> supports, Output<float, 1> lengths, int threads);

}  // namespace gq
