// Trees of any size, between the text that they were read from and the arrays of genes.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <string>
#include <vector>

namespace gq::reading {

inline constexpr float kNoSupport = std::numeric_limits<float>::quiet_NaN();

// With the edge above it. Nodes are kept in postorder, siblings in written order.
struct Node {
  int32_t parent = -1;
  int32_t label = -1;  // -1 for an internal node
  float support = kNoSupport;
  float length = 0;
};

// What a tree's text showed.
enum Feature : uint32_t {
  kLengths = 1,
  kOddLengths = 2,      // negative or not finite
  kDecimals = 4,        // a support with a decimal point or an exponent
  kFields = 8,          // a/b
  kProbabilities = 16,  // posterior= or prob=
  kPercentages = 32,    // B=
  kPlainSupports = 64,  // a number that does not state its scale
  kOtherKeys = 128,     // a number in a comment, under a key that may or may not mean support
};

struct Place {
  int32_t source = 0;
  int64_t offset = 0;  // in the text or piece that was being read
  int64_t line = 0;
};

struct Tree {
  std::vector<Node> nodes;
  int32_t root_edge = -1;  // the node below the edge that held a two-way root
  Place place;             // of its first bracket
  double weight = 1;
  uint32_t features = 0;
  std::string name;
};

struct Forest {
  std::vector<Tree> trees;
};

inline float added_lengths(float a, float b) { return std::min(a + b, std::numeric_limits<float>::max()); }

// For one edge written as two. A value outside every scale wins, so that it is reported.
inline float lower_support(float a, float b, float full) {
  return std::fmax(a, b) > full ? std::fmax(a, b) : std::fmin(a, b);
}

// For two edges that become one when what hung between them is removed. Every quartet keeps its weight.
inline float either_support(float a, float b) { return a == 0 || b == 0 ? a + b : 1 - (1 - a) * (1 - b); }

// Joins the two edges of a two-way root, unless both are terminal. Returns the node below the joined edge.
template <class JoinSupports>
int32_t unroot(std::vector<Node>& nodes, JoinSupports join_supports) {
  const auto root = int32_t(nodes.size()) - 1;
  if (root < 3) return -1;
  const int32_t second = root - 1;
  int32_t first = second - 1;
  while (nodes[first].parent != root) --first;
  for (int32_t node = 0; node < first; ++node) {
    if (nodes[node].parent == root) return -1;
  }
  Node joined{second, nodes[first].label, join_supports(nodes[first].support, nodes[second].support),
              added_lengths(nodes[first].length, nodes[second].length)};
  if (nodes[second].label >= 0) {
    // The leaf takes the first child's place, and that child becomes the root.
    for (int32_t node = 0; node < first; ++node) {
      if (nodes[node].parent == first) nodes[node].parent = second;
    }
    joined.label = nodes[second].label;
  }
  nodes[first] = joined;
  nodes[second] = Node{};
  nodes.pop_back();
  return first;
}

}  // namespace gq::reading
