// Genes in the binary form that group_quartets walks (see common/clade.hpp).
#pragma once

#include <cstdint>
#include <vector>

#include "common/clade.hpp"
#include "host/core/gene_view.hpp"
#include "host/core/huge_pages.hpp"

namespace gq {

using PlainNode = Node<Leaves<double>>;

// All genes, one after the other, under one weighting.
struct Schedule {
  std::vector<int64_t> start;  // Of each gene, and then the end.
  AlignedMemory memory;
  PlainNode* nodes;
  int32_t* taxon;  // Negative for joins, whose Tags it holds.
  int individuals;
  int largest = 0;      // The most nodes in a gene.
  bool tagged = false;  // Whether any join has tags. The nodes' clades take no account of them.

  Schedule(const GenesView& genes, int individuals, bool use_support, bool use_length, int threads);
  int64_t genes() const { return int64_t(start.size()) - 1; }
  int size(int64_t gene) const { return int(start[gene + 1] - start[gene]); }
};

}  // namespace gq
