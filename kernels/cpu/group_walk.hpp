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

// `masks` gives the weight of each kind's leaves in each group. `stack` holds kMaxStack states.
template <class Lane, int Topologies, class Clade, bool Tagged>
GQ_INLINE GeneTotals<Lane, Topologies> walk_gene(const Restriction<Clade, Tagged>& gene,
                                                 const GroupLeaves<Lane>* masks,
                                                 GroupState<Lane, Topologies>* __restrict stack) {
  const Edge<typename Clade::Number> no_edge{0, 1};
  GeneTotals<Lane, Topologies> totals;
  GQ_UNROLL for (int t = 0; t < Topologies; ++t) totals.of[t] = Lane{};
  int depth = 0;
  const auto merge_top_two = [&](int join) __attribute__((always_inline)) {
    --depth;
    if (gene.tags_of(join).silent) {
      stack[depth - 1].merge_silently(stack[depth], gene.nodes[join].edge());
    } else {
      stack[depth - 1].merge(stack[depth], gene.nodes[join].edge(), totals.of);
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
      return masks[gene.kind_below(leaf)].times(gene.nodes[leaf].clade.leaves);
    };
    for (int join : gene.joins) {
      const int first = gene.first_child(join), second = join - 1;
      const int kept_children = gene.keeps(first) + gene.keeps(second);
      const auto edge = gene.nodes[join].edge();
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
    stack[0].add(masks[gene.kind_above()].times(gene.above().leaves), no_edge, totals.of);
  }
  totals.leaves = stack[0].leaves;
  return totals;
}

}  // namespace gq::GQ_ISA
