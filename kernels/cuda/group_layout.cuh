// What the steps of group_quartets and its walks agree on.
#pragma once

#include "common/clade.hpp"
#include "common/restriction.hpp"
#include "cuda/device.cuh"

namespace gq {

// With the larger child first, a gene of fewer than 2^(kSavedStates + 2) leaves needs no more.
constexpr int kSavedStates = 15;

// A query's partial sums: up to four of a reducer, then the most roundings of any gene that is walked in
// float.
constexpr int kRoundings = 4;
constexpr int kColumns = 5;

// One gene's answer to one query, where float32 will do.
struct alignas(16) RoughAnswer {
  float weights[3];
  float roundings;
};

// Stands for the support above the root and within a polytomy, where no weighting confirms or decays
// anything.
constexpr float kNoEdge = -1;

}  // namespace gq
