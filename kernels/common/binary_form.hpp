// Lays a gene out in the binary form of common/clade.hpp. A polytomy becomes a chain of joins.
#pragma once

#include "common/portable.hpp"

namespace gq {

struct Placement {
  int size;  // Of the binary subtree.
  int largest_child;
  int largest_size;
  int start;
  int cursor;  // Where the next of the smaller children goes.
};

constexpr int kAddedJoin = -1;

// Calls put(slot, size, node) for each slot of the binary form, with the nodes in its subtree and the gene's
// node that it stands for, or kAddedJoin. `places` is scratch memory for each of the gene's nodes.
template <class Put>
GQ_INLINE void lay_out_binary(const int* parents, int nodes, Placement* places, Put put) {
  const int root = nodes - 1;
  for (int v = 0; v <= root; ++v) places[v] = {-1, -1, 0, 0, 0};
  for (int v = 0; v < root; ++v) {
    const int size = places[v].size = places[v].size < 1 ? 1 : places[v].size;
    Placement& parent = places[parents[v]];
    parent.size += size + 1;
    parent.largest_child = size > parent.largest_size ? v : parent.largest_child;
    parent.largest_size = size > parent.largest_size ? size : parent.largest_size;
  }
  for (int v = root; v >= 0; --v) {
    Placement& place = places[v];
    if (v != root) {
      Placement& parent = places[parents[v]];
      place.start = parent.start;
      if (v != parent.largest_child) {
        place.start = parent.cursor;
        parent.cursor += place.size + 1;
        if (parent.cursor < parent.start + parent.size) {
          put(parent.cursor - 1, parent.cursor - parent.start, kAddedJoin);
        }
      }
    }
    place.cursor = place.start + place.largest_size;
    put(place.start + place.size - 1, place.size, v);
  }
}

}  // namespace gq
