// The invariants of the gene tensors, on which every kernel relies.
#pragma once

#include <cmath>
#include <cstdint>
#include <vector>

#include "host/core/gene_view.hpp"

namespace gq {

class GeneChecker {
 public:
  // A whole family may repeat a leaf, and may be a single pair of leaves.
  explicit GeneChecker(int32_t individuals, bool families = false)
      : last_gene_(individuals, -1), families_(families) {}

  // What is wrong with a gene, or null. Each gene must be checked at most once.
  const char* fault(const GenesView& genes, int64_t index, int32_t root_edge) {
    const GeneView gene = genes[index];
    if (gene.size < 4 - families_ || gene.size > genes.width)
      return "size must be from 4 to the number of columns";
    if (genes.start[index] + gene.size != genes.start[index + 1] ||
        genes.start[index + 1] > genes.start[genes.count]) {
      return "size must match the nodes";
    }
    const int32_t root = gene.size - 1;
    if (root_edge < -1 || root_edge >= root) return "root_edge must be -1 or a node other than the root";
    if (gene.parent[root] != -1 || gene.support[root] != 0 || gene.length[root] != 0) {
      return "the last node is the root, and must have parent -1, support 0 and length 0";
    }
    awaited_.clear();
    for (int32_t node = 0; node <= root; ++node) {
      int32_t children = 0;
      for (; !awaited_.empty() && awaited_.back() == node; awaited_.pop_back()) ++children;
      if (const char* wrong = node_fault(gene, node, children, index)) return wrong;
      if (node == root) break;
      const int32_t parent = gene.parent[node];
      if (parent <= node || parent > root || (!awaited_.empty() && parent > awaited_.back())) {
        return "parent must list the nodes in postorder, each subtree a run of columns ending with its top";
      }
      awaited_.push_back(parent);
    }
    return nullptr;
  }

 private:
  const char* node_fault(const GeneView& gene, int32_t node, int32_t children, int64_t index) {
    if (!(gene.support[node] >= 0 && gene.support[node] <= 1)) return "support must be from 0 to 1";
    if (!(gene.length[node] >= 0 && std::isfinite(gene.length[node]))) {
      return "length must be finite and not negative";
    }
    const int32_t taxon = gene.taxon[node];
    if (taxon < -1 || taxon >= int64_t(last_gene_.size())) return "taxon must be -1 or an individual's index";
    if (node == gene.size - 1 && children < 3 - (gene.size == 3))
      return "the root must have three children or more";
    if (taxon < 0) return children < 2 ? "a node without a taxon must have two children or more" : nullptr;
    if (children > 0) return "a node with children must have taxon -1";
    if (gene.support[node] != 0) return "a leaf must have support 0";
    if (last_gene_[taxon] == index && !families_) return "an individual appears twice";
    last_gene_[taxon] = index;
    return nullptr;
  }

  std::vector<int64_t> last_gene_;
  bool families_;
  std::vector<int32_t> awaited_;  // the parent of each finished subtree
};

}  // namespace gq
