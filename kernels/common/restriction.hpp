// How a GPU restricts a gene to what a batch of queries can tell apart.
//
// A batch's *kinds* are the sets of positions, in the call's leaf order, that all its queries treat alike. A
// *run* is a stretch of consecutive positions of one kind. A subtree of one kind folds into one weighted
// leaf.
#pragma once

namespace gq {

// The least and greatest position in a subtree.
struct Span {
  int low;
  int high;
};

// What a batch knows of one position.
struct Cell {
  int last;  // The last position of its run.
  int kind;
};

// Bit i of a word tells whether that group of the batch's query i holds the kind.
struct alignas(16) Mask {
  unsigned of[4];
};

constexpr int kMixed = -1;

}  // namespace gq
