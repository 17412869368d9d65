#include "host/reading/forest_summary.hpp"

#include <bit>
#include <numeric>

#include "host/core/parallel.hpp"
#include "host/reading/label_table.hpp"

namespace gq::reading {

namespace {

// As node numbers are. Their range is no wider than the tree is large, counting a root or two that it lost.
bool supports_all_differ(const Tree& tree, const Summary& summary) {
  const double span = double(summary.greatest_support) - summary.least_support;
  if (tree.features & kDecimals || !(span >= summary.supports - 1 && span >= 0 && span <= summary.size + 2))
    return false;
  std::vector<bool> seen(size_t(span) + 1);
  for (const Node& node : tree.nodes) {
    if (node.label >= 0 || std::isnan(node.support)) continue;
    auto slot = seen[size_t(double(node.support) - summary.least_support)];
    if (slot) return false;
    slot = true;
  }
  return true;
}

}  // namespace

// Leaves and internal nodes alternate unpredictably, so these loops avoid branching on which one a node is.

Summary summarise(const Tree& tree) {
  Summary summary{.line = tree.place.line,
                  .weight = tree.weight,
                  .source = tree.place.source,
                  .features = tree.features,
                  .size = int32_t(tree.nodes.size()),
                  .root_edge = tree.root_edge};
  bool lengths_vary = false;
  float longest = 0;
  for (const Node& node : tree.nodes) {
    const uint32_t leaf = node.label >= 0;
    const uint64_t bits = uint64_t(node.label) << 32 | std::bit_cast<uint32_t>(node.length);
    summary.leaves += leaf;
    summary.fingerprint += mixed_bits(mixed_bits(bits));
    lengths_vary |= leaf & (node.length != tree.nodes[0].length);
    const float support = std::bit_cast<float>(std::bit_cast<uint32_t>(node.support) | -leaf);  // NaN if so
    const uint32_t known = support == support;
    summary.supports += known;
    summary.low_supports += support < kLeastAbayes;
    summary.typical_length += node.length;
    longest = std::max(longest, node.length);
    summary.support_sum += std::bit_cast<float>(std::bit_cast<uint32_t>(support) & -known);
    summary.least_support = std::min(summary.least_support, support);
    summary.greatest_support = std::max(summary.greatest_support, support);
  }
  if (!lengths_vary) summary.fingerprint = 0;
  summary.typical_length = (summary.typical_length - longest) / std::max(summary.size - 2, 1);
  summary.all_different = supports_all_differ(tree, summary);
  return summary;
}

void rescale_supports(Tree& tree, double low, double high, float missing) {
  for (Node& node : tree.nodes) {
    // Floats that are not negative have the order of their bits, and integers are clamped without branches.
    const auto scaled = std::bit_cast<int32_t>(float((node.support - low) / (high - low)));
    const int32_t clamped = std::min(scaled & ~(scaled >> 31), std::bit_cast<int32_t>(1.0f));
    const int32_t absent = -int32_t(std::isnan(node.support));
    node.support = std::bit_cast<float>((clamped & ~absent) | (std::bit_cast<int32_t>(missing) & absent));
  }
}

Census take_census(const Forest& forest, std::span<const int32_t> group_of, int32_t groups, int threads) {
  const auto count = int64_t(forest.trees.size()), blocks = std::min<int64_t>(count, 64);
  // Shifted by one, so that internal nodes fall in slot 0.
  std::vector<int32_t> slot_of(group_of.size() + 1);
  for (size_t label = 0; label < group_of.size(); ++label) slot_of[label + 1] = group_of[label] + 1;
  struct Tally {
    int32_t trees = 0;
    int32_t last_tree = -1;
  };
  std::vector<std::vector<Tally>> tallies(std::clamp<int64_t>(blocks, 1, std::clamp(threads, 1, 8)));
  std::vector<int32_t> repeated(count, -1);
  for (std::vector<Tally>& tally : tallies) tally.resize(groups + 1);
  parallel_for(blocks, int(tallies.size()), [&](int64_t block, int worker) {
    for (auto tree = int32_t(count * block / blocks); tree < count * (block + 1) / blocks; ++tree) {
      for (const Node& node : forest.trees[tree].nodes) {
        const int32_t slot = slot_of[node.label + 1];
        Tally& tally = tallies[worker][slot];
        const int32_t again = int32_t(tally.last_tree == tree) & int32_t(slot != 0);
        if (again && repeated[tree] < 0) repeated[tree] = slot - 1;
        tally = {tally.trees + (slot != 0) - again, tree};
      }
    }
  });
  Census census{std::vector<int32_t>(groups)};
  for (const std::vector<Tally>& tally : tallies) {
    for (int32_t group = 0; group < groups; ++group) census.trees_with[group] += tally[group + 1].trees;
  }
  const auto first = std::find_if(repeated.begin(), repeated.end(), [](int32_t group) { return group >= 0; });
  if (first != repeated.end()) {
    census.repeating_tree = first - repeated.begin();
    census.repeated_group = *first;
  }
  return census;
}

std::vector<int32_t> linked_groups(const Forest& forest, std::span<const int32_t> group_of, int32_t groups) {
  std::vector<int32_t> leader(groups);
  std::iota(leader.begin(), leader.end(), 0);
  const auto find = [&](int32_t group) {
    for (; leader[group] != group; group = leader[group]) leader[group] = leader[leader[group]];
    return group;
  };
  // The first few trees usually link them all.
  int32_t apart = groups;
  for (size_t tree = 0; tree < forest.trees.size() && apart > 1; ++tree) {
    if (tree % 64 == 0) check_interrupt();
    int32_t joined = -1;
    for (const Node& node : forest.trees[tree].nodes) {
      if (node.label < 0 || group_of[node.label] < 0) continue;
      const int32_t other = find(group_of[node.label]);
      if (joined < 0) joined = other;
      apart -= other != joined;
      leader[std::max(joined, other)] = std::min(joined, other);
      joined = std::min(joined, other);
    }
  }
  for (int32_t group = 0; group < groups; ++group) leader[group] = find(group);
  return leader;
}

std::vector<uint64_t> presence_bits(const Forest& forest, std::span<const int32_t> group_of, int32_t groups) {
  const size_t words = (forest.trees.size() + 63) / 64;
  std::vector<uint64_t> bits(groups * words);
  for (size_t tree = 0; tree < forest.trees.size(); ++tree) {
    if (tree % 64 == 0) check_interrupt();
    for (const Node& node : forest.trees[tree].nodes) {
      if (node.label < 0 || group_of[node.label] < 0) continue;
      bits[group_of[node.label] * words + tree / 64] |= uint64_t(1) << tree % 64;
    }
  }
  return bits;
}

}  // namespace gq::reading
