#include "host/support/resolutions.hpp"

#include <array>
#include <random>
#include <utility>

#include "host/support/arcs.hpp"

namespace gq {
namespace {

// A set of leaves is known by the exclusive-or of their random keys; two differ but for a chance of 2^-64.
class KeySet {
 public:
  void reset(size_t most) { slots_.assign(std::bit_ceil(2 * most + 1), 0); }
  void insert(uint64_t key) { slots_[find(key)] = key; }
  bool contains(uint64_t key) const { return slots_[find(key)] != 0; }

 private:
  size_t find(uint64_t key) const {
    size_t slot = key & (slots_.size() - 1);
    while (slots_[slot] && slots_[slot] != key) slot = (slot + 1) & (slots_.size() - 1);
    return slot;
  }
  std::vector<uint64_t> slots_;
};

// A gene's splits, with its leaves ranked in the species tree's order. The gene is rooted on the leaf of
// rank 0, so that each split, the gene's or the species tree's, has a side without that leaf.
class GeneSplits {
 public:
  GeneSplits(std::span<const int32_t> order, std::span<const uint64_t> keys) : order_(order), keys_(keys) {}

  void load(GeneView gene) {
    rank_leaves(gene);
    root_on_first_leaf(gene);
    splits_.reset(gene.size);
    first_child_.assign(gene.size, -1);
    next_sibling_.resize(gene.size);
    for (const int32_t node : upward_) {
      splits_.insert(clades_[node].key);
      Clade& above = clades_[parent_[node]];
      above = {std::min(above.begin, clades_[node].begin), std::max(above.end, clades_[node].end),
               above.leaves + clades_[node].leaves, above.key ^ clades_[node].key};
      next_sibling_[node] = std::exchange(first_child_[parent_[node]], node);
    }
    is_binary_ = gene.size == 2 * leaves_ - 2;
  }

  Resolution resolution(const Arc* groups) const {
    for (int group = 0; group < 4; ++group)
      if (before_[groups[group].start + groups[group].count] == before_[groups[group].start]) return kMissing;
    const std::array<std::array<int, 2>, 3> cherries{{{0, 1}, {1, 2}, {0, 2}}};
    for (int topology = 0; topology < 3; ++topology) {
      const uint64_t side = key(groups[cherries[topology][0]]) ^ key(groups[cherries[topology][1]]);
      if (splits_.contains(side) || splits_.contains(side ^ prefix_keys_.back()))
        return Resolution(kConcordant + topology);
    }
    int32_t begin = before_[groups[0].start], end = before_[groups[1].start + groups[1].count];
    if (begin == 0) begin = std::exchange(end, leaves_);
    return could_be_added(begin, end) ? kUnresolved : kOtherConflict;
  }

 private:
  struct Clade {
    int32_t begin = INT32_MAX, end = 0, leaves = 0;  // ranks; it may lack some of those between
    uint64_t key = 0;
  };

  uint64_t key(Arc arc) const {
    const int32_t begin = before_[arc.start], end = before_[arc.start + arc.count];
    return end <= leaves_ ? prefix_keys_[begin] ^ prefix_keys_[end]
                          : prefix_keys_[begin] ^ prefix_keys_[leaves_] ^ prefix_keys_[end - leaves_];
  }

  void rank_leaves(GeneView gene) {
    const size_t individuals = order_.size();
    leaf_of_.assign(individuals, -1);
    for (int32_t node = 0; node < gene.size; ++node)
      if (gene.taxon[node] >= 0) leaf_of_[gene.taxon[node]] = node;
    clades_.assign(gene.size, {});
    before_.resize(2 * individuals + 1);
    prefix_keys_.assign(1, 0);
    leaf_of_rank_.clear();
    leaves_ = 0;
    for (size_t position = 0; position < individuals; ++position) {
      if (const int32_t leaf = leaf_of_[order_[position]]; leaf >= 0) {
        leaf_of_rank_.push_back(leaf);
        clades_[leaf] = {leaves_, leaves_ + 1, 1, keys_[position]};
        prefix_keys_.push_back(prefix_keys_.back() ^ keys_[position]);
        ++leaves_;
      }
      before_[position + 1] = leaves_;
    }
    for (size_t position = 1; position <= individuals; ++position)
      before_[individuals + position] = leaves_ + before_[position];
  }

  // Turns round the edges between the first leaf and the root, and lists children before their parents.
  void root_on_first_leaf(GeneView gene) {
    const int32_t first_leaf = leaf_of_rank_[0];
    parent_.assign(gene.parent, gene.parent + gene.size);
    for (int32_t node = first_leaf; gene.parent[node] >= 0; node = gene.parent[node])
      parent_[gene.parent[node]] = node;
    upward_.clear();
    for (int32_t node = 0; node < gene.size; ++node)
      if (parent_[node] > node && node != first_leaf) upward_.push_back(node);
    for (int32_t node = gene.size - 1; node != first_leaf; node = parent_[node]) upward_.push_back(node);
  }

  // A split that the gene lacks fits it exactly when its side is a union of the children of one node.
  bool could_be_added(int32_t begin, int32_t end) const {
    if (is_binary_) return false;
    const auto within = [&](int32_t node) {
      return begin <= clades_[node].begin && clades_[node].end <= end;
    };
    int32_t node = leaf_of_rank_[begin];
    while (within(node)) node = parent_[node];
    int32_t covered = 0;
    for (int32_t child = first_child_[node]; child >= 0; child = next_sibling_[child])
      if (within(child)) covered += clades_[child].leaves;
    return covered == end - begin;
  }

  std::span<const int32_t> order_;
  std::span<const uint64_t> keys_;
  int32_t leaves_ = 0;
  bool is_binary_ = false;
  std::vector<int32_t> leaf_of_, leaf_of_rank_, parent_, first_child_, next_sibling_, upward_;
  std::vector<int32_t> before_;  // the gene's leaves before each position, twice round the circle
  std::vector<uint64_t> prefix_keys_;
  std::vector<Clade> clades_;
  KeySet splits_;
};

}  // namespace

Owned<int8_t> gene_resolutions(const Genes& genes, Input<int32_t, 1> leaf_order, Input<int32_t, 2> groups,
                               int threads) {
  const auto order = view_order(genes, leaf_order);
  const auto arcs = copy_arcs(groups, order.size());
  const size_t branches = arcs.size() / 4;
  require(arcs.size() % 4 == 0 && threads > 0, "a branch has four arcs");
  for (size_t right = 1; right < arcs.size(); right += 4)
    require(size_t(arcs[right].start) + arcs[right].count <= order.size(), "a clade cannot wrap");
  std::vector<int8_t> codes(genes.count * branches);
  std::vector<uint64_t> keys(order.size());
  std::ranges::generate(keys, std::mt19937_64());
  std::vector<GeneSplits> workers(threads, GeneSplits(order, keys));
  parallel_for(genes.count, threads, [&](int64_t gene, int worker) {
    workers[worker].load(genes[gene]);
    for (size_t branch = 0; branch < branches; ++branch)
      codes[gene * branches + branch] = workers[worker].resolution(&arcs[4 * branch]);
  });
  return Owned(std::move(codes), {size_t(genes.count), branches});
}

}  // namespace gq
