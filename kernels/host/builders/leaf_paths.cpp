#include "host/builders/leaf_paths.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/core/huge_pages.hpp"
#include "host/core/parallel.hpp"

namespace gq::builders {
namespace {

// A leaf of a Yule tree of n taxa lies below 2 ln n nodes. Other shapes are deeper, and to overstate does
// less harm than to understate.
constexpr float kNodesPerLogGap = 3;
constexpr int kNeighbours = 2;

// Turns each gene's count of leaves, at index gene + 1, into where it starts, and makes room for all.
std::shared_ptr<void> room_for(std::vector<int64_t>& start) {
  std::partial_sum(start.begin(), start.end(), start.begin());
  return aligned_memory(start.back() * sizeof(PathLeaf));
}

// The subsets that hold each taxon, and its label there.
class Memberships {
 public:
  struct Entry {
    int32_t subset;
    int32_t label;
  };

  Memberships(int32_t taxa, Input<int64_t, 1> offsets, Input<int64_t, 1> members, Input<int64_t, 1> labels)
      : start_(taxa + 1), entries_(members.size()) {
    for (size_t i = 0; i < members.size(); ++i) {
      require(members(i) >= 0 && members(i) < taxa && labels(i) >= 0, "a subset's taxon is out of range");
      ++start_[members(i) + 1];
    }
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    std::vector<int64_t> next = start_;
    for (size_t subset = 0; subset + 1 < offsets.size(); ++subset) {
      for (int64_t i = offsets(subset); i < offsets(subset + 1); ++i)
        entries_[next[members(i)]++] = {int32_t(subset), int32_t(labels(i))};
    }
  }

  std::span<const Entry> of(int32_t taxon) const {
    return {entries_.data() + start_[taxon], entries_.data() + start_[taxon + 1]};
  }

 private:
  std::vector<int64_t> start_;
  std::vector<Entry> entries_;
};

// The common ancestors of the latest leaf with all earlier ones.
class Ancestors {
 public:
  void pass(int32_t position, float meeting) {
    while (!path_.empty() && path_.back().depth >= meeting) path_.pop_back();
    path_.push_back({position, meeting});
  }

  float depth_shared_with(int32_t earlier) const {
    return std::ranges::upper_bound(path_, earlier, {}, &Ancestor::position)->depth;
  }

 private:
  struct Ancestor {
    int32_t position;  // Of the first leaf of its latest child.
    float depth;
  };
  std::vector<Ancestor> path_;
};

}  // namespace

LeafPaths LeafPaths::of(const Genes& genes, Input<double, 1> weight, bool use_support, int threads) {
  require(int64_t(weight.size()) == genes.count, "there must be one weight for each gene");
  std::vector<int64_t> start(genes.count + 1);
  parallel_for(genes.count, threads, [&](int64_t index, int) {
    const GeneView gene = genes[index];
    if (weight(index) != 0)
      start[index + 1] = std::count_if(gene.taxon, gene.taxon + gene.size, [](int32_t t) { return t >= 0; });
  });
  LeafPaths paths{genes.species, std::vector<std::span<const PathLeaf>>(genes.count), room_for(start)};
  parallel_for(genes.count, threads, [&](int64_t index, int) {
    if (weight(index) == 0) return;
    const GeneView gene = genes[index];
    std::vector<float> depth(gene.size);
    for (int32_t node = gene.size - 2; node >= 0; --node)
      depth[node] =
          depth[gene.parent[node]] + (use_support ? gene.support[node] + (gene.taxon[node] >= 0) : 1);
    PathLeaf *const first = static_cast<PathLeaf*>(paths.memory.get()) + start[index], *leaf = first;
    for (int32_t node = 0; node < gene.size; ++node) {
      if (gene.taxon[node] < 0) continue;
      // In postorder, the node before a leaf tops the subtree that holds the previous leaf.
      *leaf++ = {genes.species_of[gene.taxon[node]], depth[node], node ? depth[gene.parent[node - 1]] : 0};
    }
    paths.genes[index] = {first, leaf};
  });
  return paths;
}

std::vector<LeafPaths> LeafPaths::subsets(Input<int64_t, 1> offsets, Input<int64_t, 1> members,
                                          Input<int64_t, 1> labels, int threads) const {
  const int64_t count = int64_t(offsets.size()) - 1;
  require(count >= 0 && offsets(0) == 0 && std::is_sorted(&offsets(0), &offsets(count) + 1) &&
              offsets(count) == int64_t(members.size()) && labels.size() == members.size(),
          "the offsets do not divide the members");
  const Memberships memberships(taxa, offsets, members, labels);
  std::vector<int64_t> start(genes.size() + 1);
  parallel_for(genes.size(), threads, [&](int64_t gene, int) {
    int64_t leaves = 0;
    for (const PathLeaf& leaf : genes[gene]) leaves += memberships.of(leaf.taxon).size();
    start[gene + 1] = leaves;
  });
  const std::shared_ptr<void> room = room_for(start);
  std::vector<LeafPaths> result(count, {0, std::vector<std::span<const PathLeaf>>(genes.size()), room});
  for (int64_t subset = 0; subset < count; ++subset) {
    for (int64_t i = offsets(subset); i < offsets(subset + 1); ++i)
      result[subset].taxa = std::max(result[subset].taxa, int32_t(labels(i)) + 1);
  }

  parallel_for(genes.size(), threads, [&](int64_t gene, int) {
    struct Cursor {
      PathLeaf* next;
      int32_t leaves = 0;
      int32_t latest = -1;
    };
    std::vector<Cursor> cursors(count);
    for (const PathLeaf& leaf : genes[gene]) {
      for (const auto entry : memberships.of(leaf.taxon)) ++cursors[entry.subset].leaves;
    }
    PathLeaf* next = static_cast<PathLeaf*>(room.get()) + start[gene];
    for (int64_t subset = 0; subset < count; next += cursors[subset++].leaves)
      result[subset].genes[gene] = {cursors[subset].next = next, size_t(cursors[subset].leaves)};
    Ancestors ancestors;
    for (int32_t position = 0; position < std::ssize(genes[gene]); ++position) {
      const PathLeaf leaf = genes[gene][position];
      ancestors.pass(position, leaf.meeting);
      for (const auto [subset, label] : memberships.of(leaf.taxon)) {
        const int32_t previous = std::exchange(cursors[subset].latest, position);
        require(previous != position, "a subset holds a taxon twice");
        const float meeting = previous == position - 1 ? leaf.meeting : ancestors.depth_shared_with(previous);
        *cursors[subset].next++ = {label, leaf.depth, previous < 0 ? 0 : meeting};
      }
    }
  });
  return result;
}

LeafPaths LeafPaths::stretched(Input<int64_t, 1> order, int threads) const {
  require(int64_t(order.size()) == taxa, "the order must hold every taxon");
  std::vector<int32_t> place_of(taxa);
  for (int32_t place = 0; place < taxa; ++place) {
    require(order(place) >= 0 && order(place) < taxa, "the order's taxon is out of range");
    place_of[order(place)] = place;
  }
  std::vector<int64_t> start{0};
  for (const auto gene : genes) start.push_back(gene.size());
  LeafPaths result{taxa, genes, room_for(start)};
  parallel_for(genes.size(), threads, [&](int64_t gene, int) {
    std::vector<int32_t> places;
    for (const PathLeaf& leaf : genes[gene]) places.push_back(place_of[leaf.taxon]);
    std::ranges::sort(places);
    places.erase(std::unique(places.begin(), places.end()), places.end());
    const int64_t count = places.size();
    const auto span_from = [&](int64_t rank) {
      return (places[(rank + kNeighbours) % count] - places[rank % count] + taxa) % taxa;
    };
    PathLeaf *const first = static_cast<PathLeaf*>(result.memory.get()) + start[gene], *next = first;
    for (PathLeaf leaf : genes[gene]) {
      const int64_t rank = std::ranges::lower_bound(places, place_of[leaf.taxon]) - places.begin();
      // The nearer side counts, since a leaf at the end of a full clade has a long gap on the other.
      const int32_t span = std::min(span_from(rank), span_from(rank + (count - 1) * kNeighbours));
      leaf.depth += kNodesPerLogGap * std::log(std::max(1.0f, float(span) / kNeighbours));
      *next++ = leaf;
    }
    result.genes[gene] = {first, next};
  });
  return result;
}

Owned<int64_t> LeafPaths::rough_order() const {
  std::vector<std::span<const PathLeaf>> by_size = genes;
  std::ranges::stable_sort(by_size, std::greater(), [](const auto& gene) { return gene.size(); });
  // A circular list through an extra entry, which is its head.
  std::vector<int32_t> next(taxa + 1, -1);
  next[taxa] = taxa;
  int32_t left = taxa;
  const auto listed = [&](const PathLeaf& leaf) { return next[leaf.taxon] >= 0; };
  for (const auto gene : by_size) {
    if (left == 0) break;
    const auto known = std::ranges::find_if(gene, listed);
    int32_t previous = known == gene.end() ? taxa : known->taxon;
    for (auto leaf = gene.begin(); leaf != gene.end(); previous = leaf++->taxon) {
      if (listed(*leaf)) continue;
      if (leaf + 1 != gene.end() && listed(leaf[1]) && leaf[1].meeting > leaf->meeting)
        previous = leaf[1].taxon;
      next[leaf->taxon] = std::exchange(next[previous], leaf->taxon);
      --left;
    }
  }
  std::vector<int64_t> order;
  for (int32_t taxon = next[taxa]; taxon != taxa; taxon = next[taxon]) order.push_back(taxon);
  for (int32_t taxon = 0; taxon < taxa; ++taxon) {
    if (next[taxon] < 0) order.push_back(taxon);
  }
  return Owned(std::move(order));
}

Owned<int64_t> LeafPaths::company() const {
  std::vector<int64_t> leaves(taxa);
  for (const auto gene : genes) {
    for (const PathLeaf& leaf : gene) leaves[leaf.taxon] += gene.size();
  }
  return Owned(std::move(leaves));
}

Owned<int64_t> LeafPaths::linked_groups() const {
  std::vector<int64_t> link(taxa);
  std::iota(link.begin(), link.end(), 0);
  const auto top = [&](int64_t taxon) {
    for (; link[taxon] != taxon; taxon = link[taxon]) link[taxon] = link[link[taxon]];
    return taxon;
  };
  int32_t groups = taxa;
  for (const auto gene : genes) {
    if (groups == 1) break;
    for (const PathLeaf& leaf : gene) {
      const int64_t own = top(leaf.taxon), first = top(gene[0].taxon);
      groups -= own != first;
      link[own] = first;
    }
  }
  for (int32_t taxon = 0; taxon < taxa; ++taxon) link[taxon] = top(taxon);
  return Owned(std::move(link));
}

}  // namespace gq::builders
