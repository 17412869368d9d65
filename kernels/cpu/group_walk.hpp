// Evaluates a batch of queries on one restricted gene.
#pragma once

#include "common/group_state.hpp"
#include "cpu/group_restriction.hpp"

namespace gq::GQ_ISA {

template <class Lane, int Topologies>
struct GeneTotals {
  Lane of[Topologies];
  GroupLeaves<Lane> leaves;  // Without decay, the gene's number of leaves in each group.
};

// A total is a sum of positive terms. A join rounds a term at most six times, its edge's rounding included,
// and forming the term and adding it to its neighbours at most 32 times more.
constexpr int most_roundings(int joins) { return 6 * joins + 32; }

// `masks` gives the weight of each kind's leaves in each group. `stack` holds kMaxStack states.
template <class Lane, int Topologies, class Clade, bool Tagged>
GQ_INLINE GeneTotals<Lane, Topologies> walk_gene(const Restriction<Clade, Tagged>& gene,
                                                 const GroupLeaves<Lane>* masks,
                                                 GroupState<Lane, Topologies>* __restrict stack) {
  // Genes are kept in float64, so that a folded subtree is rounded only once if the lanes are float32.
  using Number = std::remove_cvref_t<decltype(Lane{}[0])>;
  const auto edge_of = [&](int join) {
    return Edge<Number>{Number(gene.nodes[join].support), Number(gene.nodes[join].decay)};
  };
  const Edge<Number> no_edge{0, 1};
  GeneTotals<Lane, Topologies> totals;
  GQ_UNROLL for (int t = 0; t < Topologies; ++t) totals.of[t] = Lane{};
  int depth = 0;
  const auto merge_top_two = [&](int join) __attribute__((always_inline)) {
    --depth;
    if (gene.tags_of(join).silent) {
      stack[depth - 1].merge_silently(stack[depth], edge_of(join));
    } else {
      stack[depth - 1].merge(stack[depth], edge_of(join), totals.of);
    }
  };
  if constexpr (Clade::kHasPairs) {
    for (int join : gene.joins) {
      for (int child : {gene.first_child(join), join - 1}) {
        if (!gene.keeps(child))
          stack[depth++].assign(masks[gene.kind_below(child)], gene.nodes[child].clade, totals.of);
      }
      merge_top_two(join);
      if (gene.tags_of(join).hidden) stack[depth - 1].hide();
    }
    stack[1].assign(masks[gene.kind_above()], gene.above(), totals.of);
    stack[0].merge(stack[1], no_edge, totals.of);
  } else {
    // Leaves hold no pairs here, so they never go on the stack, and joining one costs half as much.
    const auto leaves_of = [&](int leaf) {
      return masks[gene.kind_below(leaf)].times(Number(gene.nodes[leaf].clade.leaves));
    };
    for (int join : gene.joins) {
      const int first = gene.first_child(join), second = join - 1;
      const int kept_children = gene.keeps(first) + gene.keeps(second);
      const auto edge = edge_of(join);
      if (kept_children == 1) {
        const auto leaves = leaves_of(gene.keeps(first) ? second : first);
        if (gene.tags_of(join).silent) {
          stack[depth - 1].add_silently(leaves, edge);
        } else {
          stack[depth - 1].add(leaves, edge, totals.of);
        }
      } else if (kept_children == 0) {
        stack[depth++].start(leaves_of(first), leaves_of(second), edge);
      } else {
        merge_top_two(join);
      }
      if (gene.tags_of(join).hidden) stack[depth - 1].hide();
    }
    stack[0].add(masks[gene.kind_above()].times(Number(gene.above().leaves)), no_edge, totals.of);
  }
  totals.leaves = stack[0].leaves;
  return totals;
}

}  // namespace gq::GQ_ISA
