#include "host/wqfm/tree_subproblem.hpp"

#include <algorithm>
#include <array>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

// Takes a gene's nodes in postorder and writes them again with leaves merged.
class Merger {
 public:
  explicit Merger(int32_t units) : place_of_(units, -1) {}

  void add_leaf(int32_t unit, double weight) { pending_.push_back({unit, 0, weight}); }

  void add_internal(int32_t children) {
    int32_t subtrees = 0;
    leaves_.clear();
    for (const UnitNode& child : std::span(pending_).last(children)) {
      if (child.unit < 0) {
        ++subtrees;
      } else if (place_of_[child.unit] >= 0) {
        leaves_[place_of_[child.unit]].weight += child.weight;
      } else {
        place_of_[child.unit] = leaves_.size();
        leaves_.push_back(child);
      }
    }
    for (const UnitNode& leaf : leaves_) place_of_[leaf.unit] = -1;
    pending_.resize(pending_.size() - children);
    if (subtrees == 0 && leaves_.size() == 1) return pending_.push_back(leaves_[0]);
    if (!(subtrees == 1 && leaves_.size() == 1 && merge_downwards(leaves_[0]))) {
      written_.insert(written_.end(), leaves_.begin(), leaves_.end());
      written_.push_back({-1, subtrees + int32_t(leaves_.size()), 0});
      ++internal_;
    }
    pending_.push_back(written_.back());
  }

  // The gene, or no nodes if it resolves no quartet.
  std::vector<UnitNode> finish() {
    std::vector<UnitNode> nodes;
    const bool is_star = internal_ < 2 || (internal_ == 2 && written_.back().children == 2);
    if (!is_star && has_four_units()) nodes = written_;
    written_.clear();
    pending_.clear();
    internal_ = 0;
    return nodes;
  }

 private:
  bool has_four_units() const {
    std::array<int32_t, 4> seen{-1, -1, -1, -1};
    size_t count = 0;
    for (auto node = written_.begin(); node != written_.end() && count < 4; ++node)
      if (std::ranges::find(seen, node->unit) == seen.end()) seen[count++] = node->unit;
    return count == 4;
  }

  // In (x, (y, Z)), x and y of one unit are alike to every quartet.
  bool merge_downwards(const UnitNode& leaf) {
    if (written_.back().children != 2) return false;
    for (auto child = written_.rbegin() + 1; child != written_.rbegin() + 3 && child->unit >= 0; ++child) {
      if (child->unit != leaf.unit) continue;
      child->weight += leaf.weight;
      return true;
    }
    return false;
  }

  // A leaf is written with its parent, after the subtrees that are its siblings.
  std::vector<UnitNode> written_, pending_, leaves_;
  std::vector<int32_t> place_of_;
  int32_t internal_ = 0;
};

// `feed(gene, merger)` gives the merger a gene's nodes and returns its weight.
template <class Feed>
TreeSubproblem merged(int32_t units, int64_t count, int threads, Feed feed) {
  constexpr int64_t kBlock = 128;
  TreeSubproblem result{units, std::vector<UnitGene>(count)};
  parallel_for((count + kBlock - 1) / kBlock, threads, [&](int64_t block, int) {
    Merger merger(units);
    for (int64_t gene = block * kBlock; gene < std::min(count, (block + 1) * kBlock); ++gene) {
      const double weight = feed(gene, merger);
      result.genes[gene] = {merger.finish(), weight};
    }
  });
  std::erase_if(result.genes, [](const UnitGene& gene) { return gene.nodes.empty() || gene.weight == 0; });
  return result;
}

}  // namespace

TreeSubproblem TreeSubproblem::of_species(GenesView genes, const double* weight, const int32_t* species_of,
                                          int32_t species, int threads) {
  return merged(species, genes.count, threads, [&](int64_t index, Merger& merger) {
    const GeneView gene = genes[index];
    std::vector<int32_t> children(gene.size);
    for (int32_t node = 0; node < gene.size; ++node) {
      if (gene.parent[node] >= 0) ++children[gene.parent[node]];
      if (gene.taxon[node] >= 0)
        merger.add_leaf(species_of[gene.taxon[node]], 1);
      else
        merger.add_internal(children[node]);
    }
    return weight[index];
  });
}

TreeSubproblem TreeSubproblem::restricted(std::span<const bool> kept, int threads) const {
  const int32_t dummy = std::ranges::count(kept, true);
  const double share = 1.0 / (units - dummy);
  std::vector<int32_t> renamed(units, dummy);
  for (int32_t unit = 0, next = 0; unit < units; ++unit)
    if (kept[unit]) renamed[unit] = next++;
  return merged(dummy + 1, genes.size(), threads, [&](int64_t gene, Merger& merger) {
    for (const UnitNode& node : genes[gene].nodes) {
      if (node.unit >= 0)
        merger.add_leaf(renamed[node.unit], kept[node.unit] ? node.weight : node.weight * share);
      else
        merger.add_internal(node.children);
    }
    return genes[gene].weight;
  });
}

}  // namespace gq
