// wQFM-TREE's score of a bipartition of units, and the gains of moving them.
//
// Checking each way to divide a resolved or a star quartet shows that satisfied minus violated weight is
//
//   (quartets not wholly on one side) − (pair affinities across the sides)/3 + (stars divided two and two)/3.
//
// The first term needs only each unit's weight in each gene, and the second a matrix that is made once. So a
// move visits no tree, but only the polytomies.
#pragma once

#include "host/wqfm/tree_stars.hpp"

namespace gq {

class TreeGains {
 public:
  TreeGains(const TreeSubproblem& genes, int threads);

  void set_sides(std::span<const bool> sides);
  void flip(int32_t unit);
  double score() const;
  std::vector<double> gains() const;
  int32_t units() const { return units_; }
  // The most that any one unit adds to a term: rounding errors are relative to it.
  double scale() const { return scale_; }

 private:
  // The genes that give every unit the same weight as each other.
  struct Profile {
    std::vector<double> unit_weight;
    double weight;
    std::array<std::array<double, 4>, 2>
        powers;  // by side, the sums of the first four powers of unit weights
  };

  void gather_profiles(const TreeSubproblem& genes);
  StarWeights star_weights() const;

  int32_t units_;
  int threads_;
  std::vector<uint8_t> side_;
  std::vector<double> affinity_;
  std::vector<double> to_all_, to_right_;  // each unit's summed affinity, to all units and to those on side 1
  std::vector<Profile> profiles_;
  std::vector<GeneStars> stars_;
  double scale_, all_quartets_ = 0;
};

}  // namespace gq
