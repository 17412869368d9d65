// An unrooted binary tree drawn in the plane; gpuquartet/methods/search/planar.py explains its ports.
#pragma once

#include <span>

#include "host/core/arrays.hpp"

namespace gq::search {

// Cut out the node of port `pruned`, with that port's subtree, and put it on `target`'s edge.
struct Move {
  int32_t pruned;
  int32_t target;
};

struct Planar {
  int32_t taxa;
  int32_t first_leaf;
  std::vector<int32_t> mate;
  std::vector<int32_t> tour;   // The ports in the order of a walk around the tree, from taxon 0.
  std::vector<int32_t> step;   // Each port's place in the tour.
  std::vector<int32_t> start;  // Where each port's subtree begins in the leaf order.
  std::vector<int32_t> leaf_order;

  explicit Planar(std::vector<int32_t> mate);

  int32_t ports() const { return int32_t(mate.size()); }
  // For the port of an internal node.
  static int32_t clockwise(int32_t port) { return port % 3 == 2 ? port - 2 : port + 1; }
  int32_t left(int32_t port) const { return mate[clockwise(port)]; }
  int32_t right(int32_t port) const { return mate[clockwise(clockwise(port))]; }
  int32_t arc_length(int32_t begin, int32_t end) const { return end - begin + (end < begin ? taxa : 0); }
  int32_t count(int32_t port) const { return arc_length(start[port], start[mate[port]]); }

  // One port of each internal edge, in preorder.
  std::vector<int32_t> internal_edges() const;
  // For each port, the wrapping sum of its taxa's values.
  std::vector<uint64_t> subtree_sums(std::span<const uint64_t> values) const;
  // Moves whose paths share no node do not affect each other.
  Planar moved(std::span<const Move> moves) const;
};

// A subtree carried onto the edge into `ahead`. Its four groups are the subtree, the rest of what lies
// behind that edge, and the left and right children ahead.
struct Query {
  int32_t subtree;
  int32_t ahead;
};

// queries × 4 groups × 2 arcs × (start, count)
Owned<int32_t> query_ranges(const Planar& tree, std::span<const Query> queries);

}  // namespace gq::search
