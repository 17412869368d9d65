// The quartet_counts kernel, with genes in the bits of words and taxa in the lanes of vectors.
//
// The table of rooted triples would take n³ bits a gene, so only the depth of each pair's common ancestor is
// kept, and a tile derives the triples that it needs.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "common/count_values.hpp"
#include "cpu/isa.hpp"
#include "host/core/huge_pages.hpp"

namespace gq {

constexpr int kWordGenes = 32;
constexpr int kBlockWords = 16;
// A tile's extent in a, b and c; in d it is one vector. Its triples should stay in the second-level cache.
constexpr int kTileA = 32, kTileB = 16, kTileC = 16;

// A gene cut down to the requested individuals, each of which has a slot.
struct SlottedGene {
  struct Clade {
    int32_t parent, first_leaf, leaves;
  };
  std::vector<Clade> clades;      // Parents first, from the root.
  std::vector<int32_t> position;  // By slot: the place among the leaves, or -1 if the gene lacks it.
  std::vector<int32_t> clade_of;  // By slot: the leaf's parent.
};

// Genes of one weight that are counted together.
struct GeneBlock {
  std::vector<int64_t> genes;
  double weight;
  bool resolved;  // Every gene resolves every four-set, so two counts give the third.
  int planes;     // Bits of a depth.
  int64_t start;  // In vectors.

  int words() const { return (int(genes.size()) + kWordGenes - 1) / kWordGenes; }
  // For each word: the planes of two taxa's depth, then which genes hold both, unless all do.
  int64_t row_vectors() const { return words() * (planes + !resolved); }
};

// Slots are in group order, after enough unused ones to fill the last vector, where most four-sets end.
struct DepthTable {
  int lanes, slots, unused, groups;
  std::vector<int32_t> group_of;    // By slot.
  std::vector<int32_t> first_slot;  // By group, then the end.
  std::vector<GeneBlock> blocks;
  uint32_t* bits = nullptr;

  int strips() const { return slots / lanes; }
  bool pooled() const { return slots - unused > groups; }
  int next_group(int slot) const { return first_slot[group_of[slot] + 1]; }
  // A strip is one vector of slots. It has a row for each slot up to its own last.
  int64_t rows_before(int strip) const { return int64_t(strip) * (strip + 1) / 2 * lanes; }
  [[gnu::always_inline]] uint32_t* row(const GeneBlock& block, int slot, int strip) const {
    return bits + (block.start + (rows_before(strip) + slot) * block.row_vectors()) * lanes;
  }
};

struct Span {
  int start, stop;
  int size() const { return stop - start; }
};

// Four-sets of slots in different groups, a < b < c < d. c starts at a multiple of the lanes; d is one strip.
struct Tile {
  Span a, b, c, d;
};

// A contribution to one cell of the result.
struct CellValue {
  int64_t cell;
  double value;
};

struct CountJob {
  const DepthTable& table;
  CountReducer reducer;
  bool whole;                     // Counts are small whole numbers, and `logs` covers them.
  std::vector<double> logs;       // Of 0, 1, 2, ...
  Span first, second;             // In groups.
  std::vector<int64_t> pair_row;  // first × second: where the rows of each (a, b) end.
  double* result;

  // The row of the groups a < b < c < d.
  int64_t row(int a, int b, int c, int d) const {
    const int64_t later = table.groups - c;
    const int64_t pair = int64_t(a - first.start) * second.size() + (b - second.start);
    return pair_row[pair] - later * (later - 1) / 2 + (d - c - 1);
  }
};

GQ_DECLARE_VARIANTS(int word_lanes())
GQ_DECLARE_VARIANTS(void fill_depths(const DepthTable&, const GeneBlock&, int word, const SlottedGene* genes))
// Rows that are the tile's alone go straight to the result; the caller adds the rest, in a fixed order.
GQ_DECLARE_VARIANTS(std::vector<CellValue> count_tile(const CountJob&, const Tile&, AlignedMemory& scratch))
// Bounds to measure the kernel against: the twelve loads a word of its formula, and no counting. They cover
// the triples of a whole tile, or of one four-set, which stay in the first-level cache. Returns
// gene-quartets.
GQ_DECLARE_VARIANTS(int64_t load_triples(bool whole_tile, int64_t repeats))

}  // namespace gq
