#include "host/support/resolutions.hpp"

#include <array>
#include <bit>
#include <numeric>
#include <random>
#include <utility>

#include "host/core/parallel.hpp"
#include "host/support/spanned_gene.hpp"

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

// A gene's splits, with its leaves ranked in the species tree's order. The gene is rooted beside the leaf of
// rank 0, so that a split's side without that leaf lies below the root.
class GeneSplits {
 public:
  GeneSplits(const Places& places, std::span<const uint64_t> keys) : places_(places), keys_(keys) {}

  void load(GeneView view) {
    gene_.load(view, places_);
    leaves_ = int32_t(gene_.leaf_of_rank.size());
    clade_keys_.assign(view.size, 0);
    prefix_keys_.assign(1, 0);
    for (const int32_t leaf : gene_.leaf_of_rank)
      prefix_keys_.push_back(prefix_keys_.back() ^ (clade_keys_[leaf] = keys_[gene_.nodes[leaf].individual]));
    splits_.reset(view.size);
    for (int32_t node = 0; node < gene_.root(); ++node) {
      splits_.insert(clade_keys_[node]);
      clade_keys_[gene_.nodes[node].parent] ^= clade_keys_[node];
    }
    is_binary_ = view.size == 2 * leaves_ - 2;
    if (!is_binary_) list_children();
  }

  Resolution resolution(const Arc* groups) const {
    for (int group = 0; group < 4; ++group)
      if (before(groups[group].start + groups[group].count) == before(groups[group].start)) return kMissing;
    const std::array<std::array<int, 2>, 3> cherries{{{0, 1}, {1, 2}, {0, 2}}};
    for (int topology = 0; topology < 3; ++topology) {
      const uint64_t side = key(groups[cherries[topology][0]]) ^ key(groups[cherries[topology][1]]);
      if (splits_.contains(side) || splits_.contains(side ^ prefix_keys_.back()))
        return Resolution(kConcordant + topology);
    }
    int32_t begin = before(groups[0].start), end = before(groups[1].start + groups[1].count);
    if (begin == 0) begin = std::exchange(end, leaves_);
    return could_be_added(begin, end) ? kUnresolved : kOtherConflict;
  }

 private:
  struct Child {
    int32_t first;       // The least rank of its leaves.
    uint64_t keys_upto;  // Of the leaves of all earlier entries in the list.
  };

  // The gene's leaves before a position, which may be on its second turn round the circle.
  int32_t before(size_t position) const {
    const size_t circle = places_.order.size();
    return position <= circle ? gene_.ranks_before[position]
                              : leaves_ + gene_.ranks_before[position - circle];
  }

  uint64_t key(Arc arc) const {
    const int32_t begin = before(arc.start), end = before(arc.start + arc.count);
    return end <= leaves_ ? prefix_keys_[begin] ^ prefix_keys_[end]
                          : prefix_keys_[begin] ^ prefix_keys_[leaves_] ^ prefix_keys_[end - leaves_];
  }

  // Lists each node's children by their first ranks.
  void list_children() {
    const auto& nodes = gene_.nodes;
    first_child_.assign(nodes.size() + 2, 0);
    for (int32_t node = 0; node < gene_.root(); ++node) ++first_child_[nodes[node].parent + 2];
    std::partial_sum(first_child_.begin(), first_child_.end(), first_child_.begin());
    children_.resize(nodes.size());
    for (int32_t rank = 0; rank < leaves_; ++rank) {
      for (int32_t node = gene_.leaf_of_rank[rank]; node != gene_.root() && nodes[node].first == rank;
           node = nodes[node].parent)
        children_[first_child_[nodes[node].parent + 1]++] = {rank, clade_keys_[node]};
    }
    for (uint64_t keys = 0; Child& child : children_) keys ^= std::exchange(child.keys_upto, keys);
  }

  // A split that the gene lacks fits it exactly when its side is a union of the children of one node.
  bool could_be_added(int32_t begin, int32_t end) const {
    if (is_binary_) return false;
    const auto& nodes = gene_.nodes;
    const auto within = [&](int32_t node) { return begin <= nodes[node].first && nodes[node].last < end; };
    int32_t node = gene_.leaf_of_rank[begin];
    while (within(node)) node = within(nodes[node].jump) ? nodes[node].jump : nodes[node].parent;
    const auto keys_upto = [&](int32_t rank) {
      const Child* list = children_.data();
      return std::ranges::lower_bound(list + first_child_[node], list + first_child_[node + 1], rank, {},
                                      &Child::first)
          ->keys_upto;
    };
    return (keys_upto(begin) ^ keys_upto(end)) == (prefix_keys_[begin] ^ prefix_keys_[end]);
  }

  const Places& places_;
  std::span<const uint64_t> keys_;
  RootedGene gene_;
  int32_t leaves_ = 0;
  bool is_binary_ = false;
  std::vector<uint64_t> clade_keys_, prefix_keys_;
  std::vector<int32_t> first_child_;
  std::vector<Child> children_;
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
  // Where no place covers any leaf, a gene is rooted beside its first.
  const Places nowhere(order, {}, {});
  std::vector<GeneSplits> workers(threads, GeneSplits(nowhere, keys));
  parallel_for(genes.count, threads, [&](int64_t gene, int worker) {
    workers[worker].load(genes[gene]);
    for (size_t branch = 0; branch < branches; ++branch)
      codes[gene * branches + branch] = workers[worker].resolution(&arcs[4 * branch]);
  });
  return Owned(std::move(codes), {size_t(genes.count), branches});
}

}  // namespace gq
