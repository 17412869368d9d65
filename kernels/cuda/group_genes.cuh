// group_quartets: deals genes and batches of queries to warps, and reduces over genes in a fixed order.
//
// Each groups_*.cu file chooses gq::Clade and gq::kTopologies and includes this one, so that a run compiles
// only the kinds of call that it makes.
#pragma once

#include "common/reducers.hpp"
#include "cuda/group_warp.cuh"

namespace gq {

constexpr int kThreads = 128;

template <class AnyClade>
GQ_INLINE void reduce(const WarpWalk<AnyClade, 3>& walk, Reducer reducer, double weight, double* sums) {
  if (reducer == Reducer::normalised) {
    const double quartets = walk.leaves(0) * walk.leaves(1) * walk.leaves(2) * walk.leaves(3);
    sums[3 * kWarp] += quartets > 0 ? weight : 0.0;
    weight = quartets > 0 ? weight / quartets : 0.0;
  } else if (reducer == Reducer::squared) {
    const double all = walk.total(0) + walk.total(1) + walk.total(2);
    sums[3 * kWarp] += weight * all * all;
  }
  GQ_UNROLL for (int t = 0; t < 3; ++t) sums[t * kWarp] += weight * walk.total(t);
}

GQ_INLINE void reduce(const WarpWalk<Tuples<double>, 1>& walk, Reducer, double weight, double* sums) {
  sums[0] += weight * walk.total(0);
}

GQ_INLINE void reduce(const WarpWalk<Tuples<unsigned long long>, 1>& walk, Reducer, double weight,
                      double* sums) {
  GQ_UNROLL for (int limb = 0; limb < 3; ++limb) {
    sums[limb * kWarp] += weight * double(walk.total(0) >> limb * kLimbBits & ((1 << kLimbBits) - 1));
  }
}

// One warp per batch and slice. Gene g belongs to slice g % slices, whose sums go on from where the last
// launch left them; so the order of additions does not depend on how genes are shared among launches.
//
// A row of `batches` holds a batch's number and the offset of its masks. `sums` is batches × slices ×
// kColumns × kWarp; for Reducer::per_gene it is the result itself, and the batches start at `first_query`.
GQ_KERNEL(kThreads)
add_genes(const Index* __restrict__ starts, const int* __restrict__ sizes, const float* __restrict__ supports,
          const double* __restrict__ decays, const double* __restrict__ clades, const int* __restrict__ spans,
          const int* __restrict__ chunk_spans, const double* __restrict__ weights, int first_gene,
          int end_gene, int slices, const Index* __restrict__ batches, int batch_count,
          const int* __restrict__ cells, const double* __restrict__ masks, int positions, int reducer_number,
          Index first_query, Index queries, double* __restrict__ sums) {
  const Reducer reducer = Reducer(reducer_number);
  const Forest<Clade> forest{sizes,
                             supports,
                             decays,
                             reinterpret_cast<const Clade*>(clades),
                             reinterpret_cast<const Span*>(spans),
                             reinterpret_cast<const Span*>(chunk_spans)};
  const int lane = threadIdx.x % kWarp, warps_each = min(slices, end_gene - first_gene);
  const Index warp = thread_number() / kWarp, row = warp / warps_each;
  if (row >= batch_count) return;
  const Index number = batches[2 * row], query = first_query + number * kWarp + lane;
  const Batch batch{reinterpret_cast<const Cell*>(cells) + number * positions,
                    masks + batches[2 * row + 1] + lane};
  GroupState<Clade::Number, kTopologies> saved[kSavedStates];
  int pending[kMaxStack];
  for (int gene = first_gene + int(warp % warps_each); gene < end_gene; gene += slices) {
    if (weights[gene] == 0 && reducer != Reducer::per_gene) continue;
    WarpWalk<Clade, kTopologies> walk(forest, batch, saved, pending);
    walk.run(starts[gene], starts[gene + 1]);
    if (kTopologies != 3 || reducer != Reducer::per_gene) {
      reduce(walk, reducer, weights[gene],
             sums + (number * slices + gene % slices) * kColumns * kWarp + lane);
    } else if (query < queries) {
      GQ_UNROLL for (int t = 0; t < kTopologies; ++t) sums[(gene * queries + query) * 3 + t] = walk.total(t);
    }
  }
}

}  // namespace gq
