// Arranges the queries of a call as a tree of parts, for the restriction in cpu/group_restriction.hpp.
#pragma once

#include <cstdint>
#include <vector>

namespace gq {

struct QueryView {
  const int32_t* ranges;  // queries × 4 × arcs × (start, count)
  int64_t count;
  int arcs;
  int positions;
};

// A part's *kinds* are the sets of positions that all its queries treat alike. A *run* is a stretch of
// consecutive positions of one kind.
struct Runs {
  std::vector<int> start;
  std::vector<int> kind;
};

// Consecutive queries, one per lane. There are at most 16 lanes.
struct QueryBatch {
  Runs runs;
  std::vector<uint64_t> masks;  // Of each kind. Bit group · lanes + lane tells whether that group holds it.
  bool overlapping = false;     // Whether any query has a leaf in two groups.

  QueryBatch() = default;
  QueryBatch(const QueryView& queries, int64_t first, int lanes);
};

// One bit for each of the parts within a part.
using PartSet = uint64_t;
constexpr int kMostInnerParts = 64;

// Codes are padded to one of a few lengths, for which comparisons are compiled.
constexpr int kCodeLengths[] = {4, 6, 10, 16, 32};

// Consecutive batches, or consecutive parts of the level below.
struct Part {
  int inner_parts;
  int kinds;
  int code_length;
  std::vector<int> inner_kinds;  // inner_parts × kinds: what each kind is in each inner part.
  // The same, kinds × code_length. Bit i of word b is bit b of the kind in inner part i, so that a few words
  // compare two leaves in all inner parts at once.
  std::vector<PartSet> codes;
};

struct QueryPlan {
  int fan_out;
  std::vector<QueryBatch> batches;
  // Part i encloses parts i·fan_out to (i + 1)·fan_out - 1 of the level below, or those batches. The last
  // level has one part.
  std::vector<std::vector<Part>> levels;
  std::vector<int> kind_of;  // Of each individual, in that last part.

  QueryPlan(const QueryView& queries, const int32_t* order, int lanes, int fan_out, int threads);
};

}  // namespace gq
