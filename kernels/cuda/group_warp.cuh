// One warp evaluates a batch of queries on one gene, restricted as in common/restriction.hpp.
//
// A node is mixed if its span crosses runs; any other subtree folds into one weighted leaf. Lanes first act
// as chunks and as nodes, to find the mixed nodes with coalesced loads. Then they act as queries, and all
// follow the same nodes. So the restricted gene is never written down, and no branch diverges.
#pragma once

#include "common/group_state.hpp"
#include "cuda/group_layout.cuh"

namespace gq {

// The nodes of all genes (see Node in common/clade.hpp), an array per field.
template <class Clade>
struct Forest {
  const int* __restrict__ sizes;
  const int* __restrict__ taxa;  // Those of joins hold their Tags.
  const Edge<typename Clade::Number>* __restrict__ edges;
  const Clade* __restrict__ clades;
  const Span* __restrict__ spans;
  const Span* __restrict__ chunk_spans;
};

struct Batch {
  const Cell* __restrict__ cells;  // One per position.
  const Mask* __restrict__ masks;  // One per kind.

  GQ_INLINE int kind_of(Span span) const {
    const Cell cell = cells[span.low];
    return span.high > cell.last ? kMixed : cell.kind;
  }
};

template <class Clade, int Topologies>
class WarpWalk {
 public:
  using Number = typename Clade::Number;
  using State = GroupState<Number, Topologies>;

  // The caller owns the arrays: as members they would drag the whole walk into local memory.
  GQ_INLINE WarpWalk(const Forest<Clade>& forest, Batch batch, State* saved, int* pending)
      : forest_(forest), batch_(batch), saved_(saved), pending_(pending) {}

  // Walks the gene whose nodes are begin to end - 1.
  GQ_INLINE void run(Index begin, Index end) {
    const int lane = threadIdx.x % kWarp;
    const Index last_chunk = (end - 1) / kWarp;
    for (Index first_chunk = begin / kWarp; first_chunk <= last_chunk; first_chunk += kWarp) {
      const Index chunk = first_chunk + lane;
      const bool busy = chunk <= last_chunk && batch_.kind_of(forest_.chunk_spans[chunk]) == kMixed;
      for (unsigned chunks = __ballot_sync(kWholeWarp, busy); chunks != 0; chunks &= chunks - 1) {
        visit_chunk((first_chunk + __ffs(chunks) - 1) * kWarp, begin, end);
      }
    }
    if constexpr (Clade::kHasPairs) {
      if (states_ == 0) assign(top_, end - 1, batch_.cells[forest_.spans[end - 1].low].kind);
    }
  }

  GQ_INLINE Number total(int topology) const { return totals_[topology]; }

  // A total is a sum of positive terms, none of which was rounded more often than this. A join rounds a term
  // up to four times. Forming it and rounding the decays on its paths add a constant.
  GQ_INLINE int roundings() const { return 4 * joins_ + 48; }

  // Without decay, the gene's number of leaves in a group. Disjoint groups give 0 if all are of one kind.
  GQ_INLINE Number leaves(int group) const { return top_.leaves.of[group]; }

 private:
  GQ_INLINE void visit_chunk(Index first_node, Index begin, Index end) {
    const Index node = first_node + threadIdx.x % kWarp;
    const bool mixed = node >= begin && node < end && batch_.kind_of(forest_.spans[node]) == kMixed;
    const int second_size = mixed ? forest_.sizes[node - 1] : 0;
    const int taxon = mixed ? forest_.taxa[node] : 0;
    const int first_kind = mixed ? batch_.kind_of(forest_.spans[node - 1 - second_size]) : 0;
    const int second_kind = mixed ? batch_.kind_of(forest_.spans[node - 1]) : 0;
    for (unsigned nodes = __ballot_sync(kWholeWarp, mixed); nodes != 0; nodes &= nodes - 1) {
      const int lane = __ffs(nodes) - 1;
      const int size = __shfl_sync(kWholeWarp, second_size, lane);
      const int first = __shfl_sync(kWholeWarp, first_kind, lane);
      const int second = __shfl_sync(kWholeWarp, second_kind, lane);
      join(first_node + lane, size, first, second, Tags::of(__shfl_sync(kWholeWarp, taxon, lane)));
    }
  }

  GQ_INLINE void join(Index node, int second_size, int first_kind, int second_kind, Tags tags) {
    // A mixed child may yet have folded, if its runs are all of one kind.
    if (second_kind == kMixed) second_kind = pending_[--depth_];
    if (first_kind == kMixed) first_kind = pending_[--depth_];
    const bool folds = first_kind == second_kind && first_kind != kMixed;
    pending_[depth_++] = folds ? first_kind : kMixed;
    if (folds) return;

    ++joins_;
    const Edge<Number> edge = forest_.edges[node];
    const Index first = node - 1 - second_size, second = node - 1;
    const bool both_folded = first_kind != kMixed && second_kind != kMixed;
    if (both_folded && states_++ > 0) saved_[states_ - 2] = top_;
    const Index leaf = second_kind == kMixed ? first : second;
    const int leaf_kind = second_kind == kMixed ? first_kind : second_kind;
    if (leaf_kind == kMixed) {
      merge(saved_[--states_ - 1], edge, tags);
    } else if constexpr (Clade::kHasPairs) {
      if (both_folded) assign(top_, first, first_kind);
      State other;
      assign(other, leaf, leaf_kind);
      merge(other, edge, tags);
    } else if (both_folded) {
      top_.start(folded(first, first_kind), folded(leaf, leaf_kind), edge);
    } else if (tags.silent) {
      top_.add_silently(folded(leaf, leaf_kind), edge);
    } else {
      top_.add(folded(leaf, leaf_kind), edge, totals_);
    }
    if (tags.hidden) top_.hide();
  }

  GQ_INLINE void merge(const State& other, Edge<Number> edge, Tags tags) {
    if (tags.silent) {
      top_.merge_silently(other, edge);
    } else {
      top_.merge(other, edge, totals_);
    }
  }

  // A value in each of this lane's groups that hold a kind, and 0 in the others.
  GQ_INLINE GroupLeaves<Number> masked(int kind, Number value) const {
    const Mask mask = batch_.masks[kind];
    const unsigned lane_bit = 1u << threadIdx.x % kWarp;
    GroupLeaves<Number> leaves;
    GQ_UNROLL for (int g = 0; g < 4; ++g) leaves.of[g] = mask.of[g] & lane_bit ? value : 0;
    return leaves;
  }

  GQ_INLINE GroupLeaves<Number> folded(Index node, int kind) const {
    return masked(kind, forest_.clades[node].leaves);
  }

  GQ_INLINE void assign(State& state, Index node, int kind) {
    state.assign(masked(kind, 1), forest_.clades[node], totals_);
  }

  const Forest<Clade> forest_;
  const Batch batch_;
  State* const saved_;  // The states of finished subtrees, but for the last.
  int* const pending_;  // The kind of each finished mixed subtree; kMixed if it has a state.
  State top_{};
  Number totals_[Topologies]{};
  int states_ = 0;
  int depth_ = 0;
  int joins_ = 0;
};

}  // namespace gq
