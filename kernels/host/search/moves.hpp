// Finds improving subtree moves. A move is a chain of interchanges, each scored by one query.
#pragma once

#include <unordered_set>

#include "host/search/answers.hpp"

namespace gq::search {

// A gain counts only if it exceeds this share of the weights that it is a difference of. They are sums of
// positive terms, whose rounding error in float64 is some hundred times smaller.
constexpr double kRounding = 1e-12;

// As in gpuquartet/methods/search/climb.py.
struct Reach {
  int radius;
  double least_promise;
  double chains_per_edge;
  double prior_votes;
};

// Splits of some of the taxa. A side is named by the sum of its taxa's hashes, which are 0 for the others.
struct Splits {
  std::vector<uint64_t> taxon_hashes;
  std::unordered_set<uint64_t> sides;

  // From either side of each.
  Splits(std::vector<uint64_t> taxon_hashes, std::span<const uint64_t> one_side);
  // Whether carrying the subtree past the node ahead would break one. An interchange changes the tree on
  // these taxa only if all four of its groups have some.
  bool broken_by(const Planar& tree, std::span<const uint64_t> port_hashes, Query query) const;
};

// Improving moves whose gains add up, since their paths share no node; the greatest are preferred. None
// breaks a `kept` split, or starts across a `settled` one. Either may be null.
std::vector<Move> best_moves(const Planar& tree, Answers& answers, const Ask& ask, Reach reach,
                             const Splits* kept, const Splits* settled);

}  // namespace gq::search
