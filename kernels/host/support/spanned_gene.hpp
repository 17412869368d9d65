// The part of a gene that joins the leaves of a few groups. A statistic about one place in the species tree
// needs no more: all other leaves belong to one last group, and only their numbers matter.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "host/core/gene_view.hpp"
#include "host/core/parallel.hpp"

namespace gq {

// A run of individuals in the species tree's leaf order, which may wrap past the end.
struct Arc {
  int32_t start, count;
};

inline int64_t pairs_among(int64_t count) { return count * (count - 1) / 2; }

class SpannedGene {
 public:
  // Spanned nodes are numbered in postorder, so the gene's root is the last.
  struct Node {
    int32_t in_gene;
    int32_t group;  // of a leaf; -1 for an internal node
    int32_t first_child, next_sibling;
    // The leaves in the children that are not spanned, and how many pairs of them share a child.
    int64_t hanging, hanging_pairs;
  };

  explicit SpannedGene(std::span<const int32_t> order) : order_(order) {}

  void load(GeneView gene) {
    gene_ = gene;
    leaf_of_.assign(order_.size(), -1);
    below_.assign(gene.size, 0);
    child_pairs_.assign(gene.size, 0);
    marks_.assign(gene.size / 64 + 1, 0);
    scratch_.resize(gene.size);
    for (int32_t node = 0; node < gene.size; ++node) {
      if (gene.taxon[node] >= 0) {
        leaf_of_[gene.taxon[node]] = node;
        below_[node] = 1;
      }
      if (const int32_t parent = gene.parent[node]; parent >= 0) {
        below_[parent] += below_[node];
        child_pairs_[parent] += pairs_among(below_[node]);
      }
    }
  }

  // Keeps the nodes above the leaves of the given groups. Group number arcs.size() is all other leaves.
  void span(std::span<const Arc> arcs) {
    groups_ = int(arcs.size()) + 1;
    for (size_t group = 0; group < arcs.size(); ++group) mark(arcs[group], int32_t(group));
    number_marked_nodes();
    counts_.assign(nodes.size() * groups_, 0);
    for (int32_t index = 0; index < int32_t(nodes.size()); ++index) {
      const Node& node = nodes[index];
      int32_t* own = &counts_[size_t(index) * groups_];
      own[node.group >= 0 ? node.group : groups_ - 1] += node.group >= 0 ? 1 : int32_t(node.hanging);
      const int32_t above = parent(index);
      if (above < 0) break;
      for (int group = 0; group < groups_; ++group) counts_[size_t(above) * groups_ + group] += own[group];
      nodes[index].next_sibling = nodes[above].first_child;
      nodes[above].first_child = index;
      nodes[above].hanging -= below_[node.in_gene];
      nodes[above].hanging_pairs -= pairs_among(below_[node.in_gene]);
    }
  }

  int groups() const { return groups_; }
  int32_t root() const { return int32_t(nodes.size()) - 1; }
  int32_t parent(int32_t index) const {
    return index == root() ? -1 : scratch_[gene_.parent[nodes[index].in_gene]];
  }
  double length(int32_t index) const { return gene_.length[nodes[index].in_gene]; }
  // How many leaves of each group lie below a node.
  const int32_t* below(int32_t index) const { return &counts_[size_t(index) * groups_]; }

  std::vector<Node> nodes;

 private:
  void mark(Arc arc, int32_t group) {
    for (size_t position = arc.start; position < size_t(arc.start) + arc.count; ++position) {
      int32_t node = leaf_of_[order_[position < order_.size() ? position : position - order_.size()]];
      if (node >= 0) scratch_[node] = group;
      for (; node >= 0 && !(marks_[node / 64] >> node % 64 & 1); node = gene_.parent[node])
        marks_[node / 64] |= uint64_t{1} << node % 64;
    }
  }

  void number_marked_nodes() {
    nodes.clear();
    for (size_t word = 0; word < marks_.size(); ++word) {
      for (; marks_[word]; marks_[word] &= marks_[word] - 1) {
        const int32_t node = int32_t(word * 64) + std::countr_zero(marks_[word]);
        const bool is_leaf = gene_.taxon[node] >= 0;
        nodes.push_back(
            {node, is_leaf ? scratch_[node] : -1, -1, -1, is_leaf ? 0 : below_[node], child_pairs_[node]});
        scratch_[node] = root();
      }
    }
  }

  std::span<const int32_t> order_;
  GeneView gene_{};
  int groups_ = 0;
  std::vector<int32_t> leaf_of_, below_, counts_;
  std::vector<int32_t> scratch_;  // per gene node: a marked leaf's group, and then its number when spanned
  std::vector<int64_t> child_pairs_;
  std::vector<uint64_t> marks_;
};

// The weighted sum of the rows that fill(gene, worker, row) adds to zeros, in gene order at any thread count.
template <class Fill>
std::vector<double> sum_over_genes(std::span<const double> weight, int64_t width, int threads, Fill&& fill) {
  const int64_t genes = int64_t(weight.size());
  const int64_t wave = std::max<int64_t>((int64_t{1} << 21) / (width + 1), 4 * threads);
  std::vector<double> sums(width), rows;
  for (int64_t first = 0; first < genes; first += wave) {
    const int64_t count = std::min(wave, genes - first);
    rows.assign(count * width, 0.0);
    parallel_for(count, threads,
                 [&](int64_t task, int worker) { fill(first + task, worker, rows.data() + task * width); });
    for (int64_t task = 0; task < count; ++task)
      for (int64_t cell = 0; cell < width; ++cell)
        sums[cell] += weight[first + task] * rows[task * width + cell];
  }
  return sums;
}

}  // namespace gq
