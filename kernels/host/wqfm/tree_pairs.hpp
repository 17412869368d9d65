// The part of wQFM-TREE's score that depends only on pairs of units.
#pragma once

#include "host/wqfm/tree_subproblem.hpp"

namespace gq {

// The symmetric units × units matrix of the weight of the quartets that hold both u and v, counted three
// times if u and v are a cherry, once if the quartet is a star, and not otherwise.
std::vector<double> pair_affinities(const TreeSubproblem& genes, int threads);

}  // namespace gq
