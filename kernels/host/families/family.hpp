// A gene family: where to root it, and which of its nodes are duplications. Leaves are labelled by species.
#pragma once

#include <bit>
#include <span>

#include "host/core/gene_view.hpp"
#include "host/reading/forest.hpp"

namespace gq::families {

using Nodes = std::vector<reading::Node>;
// Some of a family's species, as bits.
using Set = std::span<uint64_t>;

inline void include(Set set, Set other) {
  for (size_t word = 0; word < set.size(); ++word) set[word] |= other[word];
}

inline bool overlap(Set a, Set b) {
  uint64_t shared = 0;
  for (size_t word = 0; word < a.size(); ++word) shared |= a[word] & b[word];
  return shared != 0;
}

// A tree in postorder, with the species below each node.
class Family {
 public:
  explicit Family(Nodes tree);

  int32_t root() const { return int32_t(nodes.size()) - 1; }
  std::span<const int32_t> children(int32_t node) const {
    return {children_.data() + first_child_[node], children_.data() + first_child_[node + 1]};
  }
  // The children with the most species first, and otherwise in written order.
  std::vector<int32_t> children_by_species(int32_t node) const;

  Set below(int32_t node) { return {sets_.data() + node * words_, words_}; }
  std::vector<uint64_t> no_species() const { return std::vector<uint64_t>(words_); }
  bool holds(Set set, int32_t species) const { return set[bit_[species] / 64] >> bit_[species] % 64 & 1; }
  int32_t species(int32_t node) const { return species_below_[node]; }
  bool single_copy() const { return cost() == 0; }

  // Whether two of the node's children share a species.
  bool is_duplication(int32_t node) const { return events_[node] > 0; }
  // The duplications and losses that the tree implies as it is rooted.
  int64_t cost() const;
  // The node below the edge where a root costs least; the first, if several.
  int32_t best_root();

  const Nodes nodes;

 private:
  std::vector<int32_t> bit_;  // Of each species that the family holds.
  size_t words_;
  std::vector<int32_t> first_child_, children_;
  std::vector<uint64_t> sets_;
  std::vector<int32_t> species_below_, events_;
};

// A gene's nodes, rooted above one of them unless that is -1. Leaves are labelled by individual.
Nodes rooted_nodes(GeneView gene, int32_t root_edge);
Family rooted_family(const Genes& genes, int64_t index, int32_t root_edge);

}  // namespace gq::families
