// The part of wQFM-TREE's score that comes from polytomies.
#pragma once

#include <array>

#include "host/wqfm/tree_branches.hpp"

namespace gq {

// For each unit and each side: the weight of the star quartets that hold the unit, and that would be divided
// two and two if it were on that side.
using StarWeights = std::vector<std::array<double, 2>>;

// The polytomies of one gene.
class GeneStars {
 public:
  // Working space, which a thread reuses from gene to gene.
  struct Scratch {
    std::vector<std::array<double, 2>> before, steps;
    std::array<std::vector<double>, 2> sums, rest, slopes;
    std::vector<double> pairs;
  };

  GeneStars(const UnitGene& gene, GeneWalk& walk);

  static bool any_in(const UnitGene& gene);

  void add(std::span<const uint8_t> side, StarWeights& weights, Scratch& scratch) const;

 private:
  struct Range {
    int32_t begin, end;
  };
  // A spread unit within one branch.
  struct Lump {
    int32_t unit, branch;
    double weight;
  };
  // A spread unit in several branches, with its weight in each.
  struct Straddler {
    int32_t unit;
    std::vector<double> weight;
  };
  struct Polytomy {
    std::vector<Range> singles;  // by branch, as in Branch
    std::vector<Lump> lumps;
    std::vector<Straddler> straddlers;
  };

  static void find_slopes(const Polytomy& polytomy, std::span<const uint8_t> side,
                          const std::array<std::vector<double>, 2>& sums, int32_t absent, Scratch& scratch);
  void add_polytomy(const Polytomy& polytomy, std::span<const uint8_t> side, StarWeights& weights,
                    Scratch& scratch) const;

  double weight_;
  std::vector<GeneWalk::Unit> single_;
  std::vector<Polytomy> polytomies_;
};

}  // namespace gq
