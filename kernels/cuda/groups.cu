// group_quartets: deals genes and batches of queries to warps, and reduces over genes in a fixed order.
//
// It is compiled once for each GQ_CLADE, GQ_NUMBER and GQ_TOPOLOGIES that a run needs. A gene is walked in
// GQ_NUMBER, and only its totals are widened to float64.
#include "common/reducers.hpp"
#include "cuda/group_warp.cuh"

namespace gq {

using Number = GQ_NUMBER;
using Clade = GQ_CLADE<Number>;

constexpr int kThreads = 128;

template <class T>
constexpr bool kIsRough = false;
template <>
constexpr bool kIsRough<float> = true;

// Folded subtrees are summed once, in this type, so that their depth adds nothing to the error.
template <class T>
struct Widened {
  using Type = T;
};
template <>
struct Widened<float> {
  using Type = double;
};
using Wide = Widened<Number>::Type;

GQ_INLINE Leaves<Number> narrowed(const Leaves<Wide>& clade) { return {Number(clade.leaves)}; }

GQ_INLINE Tuples<Number> narrowed(const Tuples<Wide>& clade) {
  return {Number(clade.leaves), Number(clade.confirmed), Number(clade.unconfirmed), Number(clade.triples),
          Number(clade.quartets)};
}

// Goes down a gene. A rough decay makes up for the rounding of those above it, so that the product along any
// path is off by two roundings at most, even where all branches are equally long.
GQ_INLINE void weigh_edges(const int* sizes, const float* supports, const float* lengths, int nodes,
                           bool use_support, bool use_length, Edge<Number>* edges) {
  float owed[kMaxStack];
  int depth = 0;
  owed[depth++] = 0;
  for (int node = nodes - 1; node >= 0; --node) {
    const bool real = supports[node] != kNoEdge;
    double decay = real && use_length ? exp(-double(lengths[node])) : 1.0;
    if (kIsRough<Number> && use_length) {
      decay += decay * owed[--depth];
      const float rounded = float(decay), share = rounded > 0 ? float(decay - rounded) / rounded : 0;
      if (sizes[node] > 1) owed[depth] = owed[depth + 1] = share, depth += 2;
    }
    edges[node] = {Number(!real ? 0.0f : use_support ? supports[node] : 1.0f), Number(decay)};
  }
}

// One thread per gene, once per weighting: each node's edge, and its subtree as one folded leaf.
GQ_KERNEL(kWarp)
weigh_genes(const Index* __restrict__ starts, const int* __restrict__ sizes, const int* __restrict__ taxa,
            const float* __restrict__ supports, const float* __restrict__ lengths, int genes, int use_support,
            int use_length, unsigned* __restrict__ edge_words, unsigned* __restrict__ clade_words) {
  const Index gene = thread_number();
  if (gene >= genes) return;
  const Index begin = starts[gene], end = starts[gene + 1];
  Edge<Number>* edges = reinterpret_cast<Edge<Number>*>(edge_words);
  weigh_edges(sizes + begin, supports + begin, lengths + begin, int(end - begin), use_support, use_length,
              edges + begin);
  GQ_CLADE<Wide> finished[kMaxStack];
  int depth = 0;
  for (Index node = begin; node < end; ++node) {
    GQ_CLADE<Wide> below{1};
    const Tags tags = Tags::of(taxa[node]);
    if (sizes[node] > 1) {
      depth -= 2;
      const auto &first = finished[depth], &second = finished[depth + 1];
      below = tags.silent ? second.joined_silently(first) : second.joined(first);
    }
    below = below.climbed({Wide(edges[node].support), Wide(edges[node].decay)});
    finished[depth] = tags.hidden ? below.hidden() : below;
    reinterpret_cast<Clade*>(clade_words)[node] = narrowed(finished[depth++]);
  }
}

template <class AnyClade>
GQ_INLINE void reduce(const WarpWalk<AnyClade, 3>& walk, Reducer reducer, double weight, double* sums) {
  const double totals[3] = {double(walk.total(0)), double(walk.total(1)), double(walk.total(2))};
  if (reducer == Reducer::normalised) {
    const double quartets = double(walk.leaves(0) * walk.leaves(1) * walk.leaves(2) * walk.leaves(3));
    sums[3 * kWarp] += quartets > 0 ? weight : 0.0;
    weight = quartets > 0 ? weight / quartets : 0.0;
  } else if (reducer == Reducer::squared) {
    const double all = totals[0] + totals[1] + totals[2];
    sums[3 * kWarp] += weight * all * all;
  }
  GQ_UNROLL for (int t = 0; t < 3; ++t) sums[t * kWarp] += weight * totals[t];
}

template <class AnyClade>
GQ_INLINE void reduce(const WarpWalk<AnyClade, 1>& walk, Reducer reducer, double weight, double* sums) {
  if (kIsRough<Number> || reducer == Reducer::first) {
    sums[0] += weight * double(walk.total(0));
  } else if constexpr (!kIsRough<Number>) {
    GQ_UNROLL for (int limb = 0; limb < 3; ++limb) {
      sums[limb * kWarp] +=
          weight * double(Count(walk.total(0)) >> limb * kLimbBits & ((1 << kLimbBits) - 1));
    }
  }
}

// One warp per batch and slice. Gene g belongs to slice g % slices, whose sums go on from where the last
// launch left them; so the order of additions does not depend on how genes are shared among launches.
//
// `batches` holds the batches' numbers, and `cells` and `sums` begin with that of `first_batch`. `sums` is
// batches × slices × kColumns × kWarp; for Reducer::per_gene it is the whole result itself, which if
// `rough` holds a RoughAnswer for each gene and query.
GQ_KERNEL(kThreads, 2)
add_genes(const Index* __restrict__ starts, const int* __restrict__ sizes, const int* __restrict__ taxa,
          const unsigned* __restrict__ edge_words, const unsigned* __restrict__ clade_words,
          const int* __restrict__ spans, const int* __restrict__ chunk_spans,
          const double* __restrict__ weights, int first_gene, int end_gene, int slices,
          const int* __restrict__ batches, int batch_count, int first_batch, const int* __restrict__ cells,
          const unsigned* __restrict__ masks, int positions, int reducer_number, int rough, Index queries,
          double* __restrict__ sums) {
  const Reducer reducer = Reducer(reducer_number);
  const Forest<Clade> forest{sizes,
                             taxa,
                             reinterpret_cast<const Edge<Number>*>(edge_words),
                             reinterpret_cast<const Clade*>(clade_words),
                             reinterpret_cast<const Span*>(spans),
                             reinterpret_cast<const Span*>(chunk_spans)};
  const int lane = threadIdx.x % kWarp, warps_each = min(slices, end_gene - first_gene);
  const Index warp = thread_number() / kWarp, row = warp / warps_each;
  if (row >= batch_count) return;
  const Index number = batches[row] - first_batch, query = Index(batches[row]) * kWarp + lane;
  const Batch batch{reinterpret_cast<const Cell*>(cells) + number * positions,
                    reinterpret_cast<const Mask*>(masks)};
  GroupState<Number, GQ_TOPOLOGIES> saved[kSavedStates];
  int pending[kMaxStack];
  for (int gene = first_gene + int(warp % warps_each); gene < end_gene; gene += slices) {
    if (weights[gene] == 0 && reducer != Reducer::per_gene) continue;
    WarpWalk<Clade, GQ_TOPOLOGIES> walk(forest, batch, saved, pending);
    walk.run(starts[gene], starts[gene + 1]);
    if (GQ_TOPOLOGIES != 3 || reducer != Reducer::per_gene) {
      double* own = sums + (number * slices + gene % slices) * kColumns * kWarp + lane;
      reduce(walk, reducer, weights[gene], own);
      if (kIsRough<Number>) own[kRoundings * kWarp] = fmax(own[kRoundings * kWarp], double(walk.roundings()));
    } else if (query < queries && rough) {
      RoughAnswer answer{{}, float(kIsRough<Number> ? walk.roundings() : 1)};
      GQ_UNROLL for (int t = 0; t < GQ_TOPOLOGIES; ++t) answer.weights[t] = float(walk.total(t));
      reinterpret_cast<RoughAnswer*>(sums)[gene * queries + query] = answer;
    } else if (query < queries) {
      GQ_UNROLL for (int t = 0; t < GQ_TOPOLOGIES; ++t) {
        sums[(gene * queries + query) * 3 + t] = double(walk.total(t));
      }
    }
  }
}

}  // namespace gq
