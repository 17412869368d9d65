// Arcs of a species tree's leaf order, and their checks as they come from Python.
#pragma once

#include <span>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// A run of individuals in the species tree's leaf order, which may wrap past the end.
struct Arc {
  int32_t start, count;
};

inline std::span<const int32_t> view_order(const Genes& genes, const Input<int32_t, 1>& order) {
  const std::span<const int32_t> view(order.data(), order.size());
  require(view.size() == size_t(genes.individuals), "the order must hold every individual");
  for (const int32_t individual : view) require(size_t(individual) < view.size(), "no such individual");
  return view;
}

inline std::vector<Arc> copy_arcs(const Input<int32_t, 2>& pairs, size_t individuals) {
  require(pairs.shape(1) == 2, "an arc is a start and a count");
  std::vector<Arc> arcs(pairs.shape(0));
  for (size_t row = 0; row < arcs.size(); ++row) {
    arcs[row] = {pairs(row, 0), pairs(row, 1)};
    require(size_t(arcs[row].start) < individuals && size_t(arcs[row].count) <= individuals,
            "an arc lies outside the order");
  }
  return arcs;
}

}  // namespace gq
