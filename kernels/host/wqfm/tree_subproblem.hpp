// A subproblem of wQFM-TREE: gene trees whose leaves are weighted parts of units (species or dummies).
//
// A quartet counts only if its leaves are in four different units, and weighs the product of their weights.
// So leaves of one unit that no such quartet tells apart are merged, which keeps deep subproblems small.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "host/core/gene_view.hpp"

namespace gq {

struct UnitNode {
  int32_t unit;      // -1 for an internal node
  int32_t children;  // 0 for a leaf
  double weight;     // of a leaf
};

struct UnitGene {
  std::vector<UnitNode> nodes;  // in postorder; the root may have two children
  double weight;
};

struct TreeSubproblem {
  int32_t units;
  std::vector<UnitGene> genes;  // each resolves a quartet

  // Each species is a unit, and each of its individuals weighs 1.
  static TreeSubproblem of_species(GenesView genes, const double* weight, const int32_t* species_of,
                                   int32_t species, int threads);

  // The subproblem of the marked units, in their order, and of a last one in which the others have equal
  // shares.
  TreeSubproblem restricted(std::span<const bool> kept, int threads) const;
};

}  // namespace gq
