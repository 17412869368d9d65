// Turns a gene into the leaf sequence that path_sums sweeps.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "cpu/paths.hpp"
#include "host/core/gene_view.hpp"

namespace gq::paths {

enum class Edges { count, support, length, given };

struct Problem {
  GenesView genes;
  const double* weight;
  const int32_t* species_of;
  int32_t species;
  Edges edges;
  const float* given;
};

constexpr int64_t strips_of(int64_t species) { return (species + kStrip - 1) / kStrip; }

// Each species' column. Following the largest gene puts relatives in one strip, which shortens its sweeps.
inline std::vector<int32_t> choose_columns(const Problem& problem) {
  std::vector<int32_t> column(problem.species, -1);
  int32_t next = 0;
  if (const GenesView& genes = problem.genes; genes.count > 0) {
    const GeneView gene = genes[std::max_element(genes.size, genes.size + genes.count) - genes.size];
    for (int32_t node = 0; node < gene.size; ++node) {
      if (gene.taxon[node] < 0) continue;
      if (int32_t& slot = column[problem.species_of[gene.taxon[node]]]; slot < 0) slot = next++;
    }
  }
  for (int32_t& slot : column) {
    if (slot < 0) slot = next++;
  }
  return column;
}

// Work space of one thread.
struct Scratch {
  std::vector<double> node_depth;
  std::vector<int32_t> leaf_nodes, copies, next_in_strip;
};

class SweptGene {
 public:
  void assign(const Problem& problem, int64_t index, const std::vector<int32_t>& column_of,
              Scratch& scratch) {
    const GeneView gene = problem.genes[index];
    const double scale = problem.weight[index] * measure_depths(problem, index, scratch.node_depth);
    scratch.leaf_nodes.resize(gene.size + 1);
    int32_t count = 0;
    for (int32_t node = 0; node < gene.size; ++node) {
      scratch.leaf_nodes[count] = node;
      count += gene.taxon[node] >= 0;
    }
    species_.resize(count), depth_.resize(count), meeting_.resize(count);
    for (int32_t position = 0; position < count; ++position) {
      const int32_t node = scratch.leaf_nodes[position];
      species_[position] = problem.species_of[gene.taxon[node]];
      depth_[position] = scale * scratch.node_depth[node];
      // In postorder, the node before a leaf tops the subtree that holds the previous leaf.
      meeting_[position] = node == 0 ? 0 : 2 * scale * scratch.node_depth[gene.parent[node - 1]];
    }
    sort_into_strips(column_of, scratch);
  }

  void assign(std::span<const builders::PathLeaf> gene, double weight, const std::vector<int32_t>& column_of,
              Scratch& scratch) {
    species_.resize(gene.size()), depth_.resize(gene.size()), meeting_.resize(gene.size());
    for (size_t position = 0; position < gene.size(); ++position) {
      species_[position] = gene[position].taxon;
      depth_[position] = weight * gene[position].depth;
      meeting_[position] = 2 * weight * gene[position].meeting;
    }
    sort_into_strips(column_of, scratch);
  }

  Leaves leaves() const {
    return {species_.data(), depth_.data(), meeting_.data(), share_.data(), int32_t(species_.size())};
  }
  // A strip's columns, in written order, end where those of the next strip begin.
  const Column* columns(int32_t strip) const { return columns_.data() + strip_start_[strip]; }
  // Whether there is exactly one leaf of every species.
  bool complete() const { return complete_; }

 private:
  static double diameter(const GeneView& gene, std::vector<double>& reach) {
    std::fill(reach.begin(), reach.end(), 0);
    double longest = 0;
    for (int32_t node = 0; node + 1 < gene.size; ++node) {
      const double through = reach[node] + gene.length[node];
      double& above = reach[gene.parent[node]];
      longest = std::max(longest, above + through);
      above = std::max(above, through);
    }
    return longest;
  }

  // Returns the factor by which the depths are still to be multiplied.
  static double measure_depths(const Problem& problem, int64_t index, std::vector<double>& depth) {
    const GeneView gene = problem.genes[index];
    depth.resize(gene.size);
    const auto descend = [&](auto edge) {
      depth.back() = 0;
      for (int32_t node = gene.size - 2; node >= 0; --node)
        depth[node] = depth[gene.parent[node]] + edge(node);
    };
    if (problem.edges == Edges::length) {
      const double longest = diameter(gene, depth);
      descend([&](int32_t node) { return gene.length[node]; });
      return longest > 0 ? 1 / longest : 0;
    }
    if (problem.edges == Edges::count) {
      descend([](int32_t) { return 1.0; });
    } else if (problem.edges == Edges::support) {
      descend([&](int32_t node) { return gene.support[node] + float(int(gene.taxon[node] >= 0)); });
    } else {
      descend([&](int32_t node) { return problem.given[index * problem.genes.width + node]; });
    }
    return 1;
  }

  void sort_into_strips(const std::vector<int32_t>& column_of, Scratch& scratch) {
    const int32_t count = species_.size();
    strip_start_.assign(strips_of(column_of.size()) + 1, 0);
    for (const int32_t species : species_) ++strip_start_[uint32_t(column_of[species]) / kStrip + 1];
    std::partial_sum(strip_start_.begin(), strip_start_.end(), strip_start_.begin());
    scratch.next_in_strip = strip_start_;
    scratch.copies.resize(column_of.size());
    columns_.resize(count);
    complete_ = count == std::ssize(column_of);
    for (int32_t position = 0; position < count; ++position) {
      const uint32_t column = column_of[species_[position]];
      const int32_t copy = scratch.copies[species_[position]]++;
      columns_[scratch.next_in_strip[column / kStrip]++] = {position, int32_t(column % kStrip), copy};
      complete_ &= copy == 0;
    }
    share_.resize(complete_ ? 0 : count);
    for (size_t position = 0; position < share_.size(); ++position) {
      share_[position] = 1.0 / scratch.copies[species_[position]];
    }
    for (const int32_t species : species_) scratch.copies[species] = 0;
  }

  std::vector<int32_t> species_, strip_start_;
  std::vector<double> depth_, meeting_, share_;
  std::vector<Column> columns_;
  bool complete_ = false;
};

}  // namespace gq::paths
