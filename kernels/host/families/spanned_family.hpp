// The nodes of a family that lie above the leaves of some species: all that a statistic about one place in
// the species tree needs to visit.
#pragma once

#include <utility>

#include "host/support/arcs.hpp"
#include "host/support/gene_sums.hpp"

namespace gq::families {

inline std::span<const int32_t> view_species_order(Genes genes, Input<int32_t, 1> order) {
  genes.individuals = genes.species;
  return view_order(genes, order);
}

class SpannedFamily {
 public:
  // `order` lists the species as the arcs count them.
  explicit SpannedFamily(std::span<const int32_t> order) : order_(order) {}

  // A tree in postorder, through functions from a node to its parent and to its species, or below 0.
  template <class Parent, class Species>
  void load(int32_t size, Parent parent, Species species) {
    parent_.resize(size);
    next_copy_.resize(size);
    first_copy_.assign(order_.size(), -1);
    marks_.assign(size / 64 + 1, 0);
    nodes.clear();
    for (int32_t node = 0; node < size; ++node) {
      parent_[node] = parent(node);
      if (species(node) >= 0) next_copy_[node] = std::exchange(first_copy_[species(node)], node);
    }
  }

  void span(std::span<const Arc> arcs) {
    std::ranges::fill(marks_, 0);
    for (const Arc arc : arcs) {
      for (size_t position = arc.start; position < size_t(arc.start) + arc.count; ++position) {
        for (int32_t leaf = first_copy_[order_[position % order_.size()]]; leaf >= 0;
             leaf = next_copy_[leaf]) {
          for (int32_t node = leaf; node >= 0 && !holds(node); node = parent_[node])
            marks_[node / 64] |= uint64_t{1} << node % 64;
        }
      }
    }
    nodes.clear();
    for (size_t word = 0; word < marks_.size(); ++word) {
      for (uint64_t bits = marks_[word]; bits; bits &= bits - 1)
        nodes.push_back(int32_t(word * 64) + std::countr_zero(bits));
    }
  }

  bool holds(int32_t node) const { return marks_[node / 64] >> node % 64 & 1; }

  std::vector<int32_t> nodes;  // In postorder.

 private:
  std::span<const int32_t> order_;
  std::vector<int32_t> parent_, first_copy_, next_copy_;
  std::vector<uint64_t> marks_;
};

// Where each species stands in a leaf order.
class Positions {
 public:
  explicit Positions(std::span<const int32_t> order) : of_(order.size()) {
    for (size_t position = 0; position < order.size(); ++position) of_[order[position]] = int32_t(position);
  }

  bool within(int32_t species, Arc arc) const {
    const int32_t offset = of_[species] - arc.start;
    return (offset < 0 ? offset + int32_t(of_.size()) : offset) < arc.count;
  }

 private:
  std::vector<int32_t> of_;
};

}  // namespace gq::families
