// Recasts the edges of genes that are already on the GPU.
#include "common/recasting.hpp"
#include "cuda/device.cuh"

namespace gq {

// One thread per gene. `shapes` has room for these genes' nodes.
GQ_KERNEL(kWarp)
recast_edges(const Index* __restrict__ starts, const int* __restrict__ parents, const int* __restrict__ taxa,
             const float* __restrict__ supports, const float* __restrict__ lengths, int genes,
             int use_supports, int use_lengths, float node_cost, const float* __restrict__ length_costs,
             float negligible_length, const unsigned* __restrict__ set_aside, int* __restrict__ shapes,
             float* __restrict__ new_supports, float* __restrict__ new_lengths) {
  const Index gene = thread_number();
  if (gene >= genes) return;
  const Index from = starts[gene];
  recast_gene(
      parents + from, taxa + from, supports + from, lengths + from, from, int(starts[gene + 1] - from),
      {use_supports != 0, use_lengths != 0, node_cost, length_costs, negligible_length, set_aside},
      reinterpret_cast<NodeShape*>(shapes) + (from - starts[0]), new_supports + from, new_lengths + from);
}

}  // namespace gq
