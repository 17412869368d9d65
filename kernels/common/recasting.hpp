// The edges under which hybrid quartet weights are the refined method's; docs/methods/refined.md explains
// them. Every back end gets the same bits: each product is exact, so fusing it with a sum changes nothing.
#pragma once

#include "common/portable.hpp"

#ifndef __CUDACC__
#include <math.h>
#endif

namespace gq {

// EdgeCosts in gpuquartet/backends/recasting.py describes these.
struct EdgeCosts {
  bool use_supports, use_lengths;
  float node;
  const float* length;
  float negligible_length;
  const unsigned* set_aside;
};

// Leaves a quartet two billionths of its weight.
constexpr float kSetAsideCost = 20;

struct NodeShape {
  int children;
  int identical_leaves;  // The children that are leaves on an edge without length.
  float nodes;           // A polytomy stands for the several that a path would meet in a resolution of it.
};

// The gene begins at node `first` of all genes. `shapes` is scratch memory for each of its nodes.
GQ_INLINE void recast_gene(const int* parents, const int* taxa, const float* supports, const float* lengths,
                           long long first, int size, EdgeCosts costs, NodeShape* shapes, float* new_supports,
                           float* new_lengths) {
  const int root = size - 1;
  double total = 0;
  for (int v = 0; v <= root; ++v) shapes[v] = {0, 0, 1};
  for (int v = 0; v <= root; ++v) {
    const int onward_edges = shapes[v].children - (v == root);
    if (onward_edges > 2) shapes[v].nodes = float(2 * log2(double(onward_edges)) - 1);
    if (v == root) break;
    ++shapes[parents[v]].children;
    shapes[parents[v]].identical_leaves += taxa[v] >= 0 && lengths[v] == 0;
    total += lengths[v];
  }
  const bool measured = costs.use_lengths && total > 0;
  const double per_mean_edge = measured ? root / total : 0;
  for (int v = 0; v < root; ++v) {
    const bool internal = taxa[v] < 0;
    const float relative = measured ? float(lengths[v] * per_mean_edge) : 1;
    float confidence = costs.use_supports ? supports[v] : internal;
    // FastTree gives no support to a group of identical sequences, though little is more certain.
    if (internal && measured && confidence == 0 && shapes[v].identical_leaves == shapes[v].children)
      confidence = 1;
    // An edge without substitutions is arbitrary, whatever its label says.
    new_supports[v] = relative > costs.negligible_length ? confidence : 0;
    const float nodes = (shapes[v].nodes + shapes[parents[v]].nodes) / 2;
    new_lengths[v] = float(double(costs.node) * nodes + double(costs.length[taxa[v] + 1]) * relative);
    if (costs.set_aside[(first + v) / 32] >> (first + v) % 32 & 1) new_lengths[v] += kSetAsideCost;
  }
  new_supports[root] = new_lengths[root] = 0;
}

}  // namespace gq
