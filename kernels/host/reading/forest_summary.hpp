// What Python needs to know about each tree, to decide on scales, warnings and errors.
#pragma once

#include <span>

#include "host/reading/forest.hpp"

namespace gq::reading {

inline constexpr float kLeastAbayes = 0.3f;

// Python reads these as NumPy records, whose fields are those that summary_fields() in binding.cpp lists.
struct Summary {
  int64_t line = 0;
  double weight = 0;
  double support_sum = 0;
  double typical_length = 0;  // the mean of all but the longest
  uint64_t fingerprint = 0;   // of the leaves and their lengths; 0 if the lengths tell nothing
  int32_t source = 0;
  uint32_t features = 0;
  int32_t size = 0;
  int32_t root_edge = 0;
  int32_t leaves = 0;
  int32_t supports = 0;       // internal edges that have one
  int32_t low_supports = 0;   // those below kLeastAbayes
  int32_t all_different = 0;  // whether they are whole numbers in a narrow range, none of them twice
  float least_support = std::numeric_limits<float>::infinity();
  float greatest_support = -std::numeric_limits<float>::infinity();
};

Summary summarise(const Tree& tree);

// Maps supports from [low, high] to [0, 1], and gives edges without one the value `missing`.
void rescale_supports(Tree& tree, double low, double high, float missing);

struct Census {
  std::vector<int32_t> trees_with;  // per group
  int64_t repeating_tree = -1;      // the first tree that holds a group twice
  int32_t repeated_group = -1;
};

// Counts groups of labels, such as spellings of a name or individuals of a species. -1 is no group.
Census take_census(const Forest& forest, std::span<const int32_t> group_of, int32_t groups, int threads);

// Per group, the first of the groups that a chain of trees links it to.
std::vector<int32_t> linked_groups(const Forest& forest, std::span<const int32_t> group_of, int32_t groups);

// Per group, a row of bits that mark the trees holding it.
std::vector<uint64_t> presence_bits(const Forest& forest, std::span<const int32_t> group_of, int32_t groups);

}  // namespace gq::reading
