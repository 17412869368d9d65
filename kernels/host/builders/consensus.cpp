// Consensus trees: counting splits, and assembling those that fit together.

#include "host/builders/consensus.hpp"

#include <numeric>
#include <ranges>
#include <unordered_map>

#include "host/builders/splits.hpp"
#include "host/core/parallel.hpp"

namespace gq::builders {
namespace {

// A star that is refined one clade at a time. Its first nodes are the species, and the next is the root.
// Species 0 stays at the root, so that every split is the clade on its other side.
class GrowingTree {
 public:
  explicit GrowingTree(int32_t species)
      : species_(species), parent_(species + 1, species), children_(species + 1), marks_(2 * species) {
    parent_[species] = -1;
    children_[species] = species;
  }

  bool resolved() const { return int32_t(parent_.size()) >= 2 * species_ - 2; }

  // Each node's parent, with the added nodes numbered in the order of their ranks.
  std::vector<int32_t> parents() const {
    std::vector<int32_t> order(parent_.size()), number(parent_.size()), parents;
    std::iota(order.begin(), order.end(), 0);
    std::ranges::sort(order | std::views::drop(species_ + 1), {},
                      [&](int32_t node) { return ranks_[node - species_ - 1]; });
    for (size_t place = 0; place < order.size(); ++place) number[order[place]] = place;
    for (const int32_t node : order) parents.push_back(node == species_ ? -1 : number[parent_[node]]);
    return parents;
  }

  // Adds a clade if it is made of several, but not all, children of one node, and returns its node or -1.
  // It is given as the union of some nodes, which may be repeated but not nested.
  int32_t add(const std::vector<int32_t>& clade, size_t rank) {
    mark(clade);
    int32_t host = -1;
    for (const int32_t node : touched_) {
      if (full(node)) continue;
      if (host >= 0) return -1;
      host = node;
    }
    if (host < 0 || marks_[host] < 2) return -1;
    const int32_t added = parent_.size();
    for (const int32_t node : touched_)
      if (parent_[node] == host) parent_[node] = added;
    parent_.push_back(host);
    children_.push_back(marks_[host]);
    children_[host] -= marks_[host] - 1;
    ranks_.push_back(rank);
    return added;
  }

 private:
  bool full(int32_t node) const { return marks_[node] == std::max(children_[node], 1); }

  // Counts at each node the children that lie wholly in the clade.
  void mark(const std::vector<int32_t>& clade) {
    for (const int32_t node : touched_) marks_[node] = 0;
    touched_.clear();
    for (int32_t node : clade) {
      if (marks_[node]) continue;
      marks_[node] = std::max(children_[node], 1);
      touched_.push_back(node);
      while (full(node) && (node = parent_[node]) >= 0) {
        if (marks_[node]++ == 0) touched_.push_back(node);
      }
    }
  }

  int32_t species_;
  std::vector<int32_t> parent_, children_, marks_, touched_;
  std::vector<size_t> ranks_;
};

// Gives a side of a gene's edge as the largest clades in it that the tree has taken. Those are few, whereas
// the species on the sides of a caterpillar's edges number the square of its leaves.
class GeneClades {
 public:
  GeneClades(GeneView gene, const int32_t* species_of, GeneSplits& reader, SplitIndex& index)
      : gene_(gene), species_of_(species_of), first_(gene.size), split_(gene.size, -1) {
    std::iota(first_.begin(), first_.end(), 0);
    for (int32_t node = 0; node + 1 < gene.size; ++node) {
      first_[gene.parent[node]] = std::min(first_[gene.parent[node]], first_[node]);
      if (gene.taxon[node] >= 0 && species_of[gene.taxon[node]] == 0) anchor_ = node;
    }
    require(anchor_ >= 0, "a gene that lacks species cannot propose a split");
    reader.read(gene);
    for (const auto [hash, node] : reader.splits()) split_[node] = index.add(hash);
  }

  int64_t split(int32_t node) const { return split_[node]; }
  // An order of edges in which no clade comes after one that holds it.
  int32_t place(int32_t node) const { return holds_anchor(node) ? 2 * gene_.size - node : node; }

  // The side without species 0. `taken` gives each split's node in the tree, or -1.
  void collect(int32_t top, const std::vector<int32_t>& taken, std::vector<int32_t>& clade) const {
    const auto image = [&](int32_t node) {
      if (gene_.taxon[node] >= 0) return species_of_[gene_.taxon[node]];
      return split_[node] < 0 ? -1 : taken[split_[node]];
    };
    const auto collect_subtrees = [&](int32_t begin, int32_t end) {
      for (int32_t node = end - 1; node >= begin; --node) {
        if (image(node) < 0) continue;
        clade.push_back(image(node));
        node = first_[node];
      }
    };
    clade.clear();
    if (!holds_anchor(top)) return collect_subtrees(first_[top], top);
    for (int32_t node = top; node + 1 < gene_.size; node = gene_.parent[node]) {
      if (image(node) >= 0) return clade.push_back(image(node));
      collect_subtrees(first_[gene_.parent[node]], first_[node]);
      collect_subtrees(node + 1, gene_.parent[node]);
    }
  }

 private:
  bool holds_anchor(int32_t node) const { return first_[node] <= anchor_ && anchor_ <= node; }

  GeneView gene_;
  const int32_t* species_of_;
  std::vector<int32_t> first_;  // Of each node's subtree.
  std::vector<int64_t> split_;  // -1 where an edge shows none.
  int32_t anchor_ = -1;         // A leaf of species 0.
};

}  // namespace

std::tuple<Owned<int64_t>, Owned<double>, bool> tally_splits(const Genes& genes, Input<double, 1> weight) {
  require(int64_t(weight.size()) == genes.count, "one weight per gene is needed");
  std::vector<int64_t> places;
  std::vector<double> totals;
  bool incomplete = false;
  const std::vector<SplitHash> keys = species_keys(genes.species);
  GeneSplits reader(genes.species_of, keys);
  SplitIndex index;
  for (int64_t gene = 0; gene < genes.count; ++gene) {
    if (weight(gene) == 0) continue;
    check_interrupt();
    reader.read(genes[gene]);
    if (reader.species() < genes.species) {
      incomplete = true;
      continue;
    }
    for (const auto [hash, node] : reader.splits()) {
      const size_t split = index.add(hash);
      if (split == places.size()) {
        places.push_back(gene * genes.width + node);
        totals.push_back(0);
      }
      totals[split] += weight(gene);
    }
  }
  return std::tuple(Owned(std::move(places)), Owned(std::move(totals)), incomplete);
}

std::tuple<Owned<double>, Owned<double>> split_concordance(const Genes& genes, Input<double, 1> weight,
                                                           Input<int32_t, 1> parent,
                                                           Input<int32_t, 1> taxon) {
  const int32_t nodes = parent.size();
  require(int64_t(weight.size()) == genes.count, "one weight per gene is needed");
  require(taxon.size() == parent.size(), "the tree's arrays differ in size");
  for (int32_t node = 0; node + 1 < nodes; ++node)
    require(parent(node) > node && parent(node) < nodes && taxon(node) < genes.species, "malformed tree");
  std::vector<double> showing(nodes), decisive(nodes);
  struct Clade {
    SplitHash hash;
    int32_t species = 0, branches = 0;
  };
  std::vector<Clade> below;
  const std::vector<SplitHash> keys = species_keys(genes.species);
  GeneSplits reader(genes.species_of, keys);
  SplitIndex shown;
  for (int64_t gene = 0; gene < genes.count; ++gene) {
    if (weight(gene) == 0) continue;
    check_interrupt();
    reader.read(genes[gene]);
    shown.clear();
    for (const auto& split : reader.splits()) shown.add(split.hash);
    below.assign(nodes, {});
    for (int32_t node = 0; node + 1 < nodes; ++node) {
      if (taxon(node) >= 0 && reader.holds(taxon(node))) below[node] = {keys[taxon(node)], 1, 0};
      const Clade& clade = below[node];
      Clade& above = below[parent(node)];
      above = {above.hash ^ clade.hash, above.species + clade.species, above.branches + (clade.species > 0)};
    }
    for (int32_t node = 0; node + 1 < nodes; ++node) {
      const Clade& above = below[parent(node)];
      if (below[node].branches < 2 || above.branches + (above.species < reader.species()) < 3) continue;
      decisive[node] += weight(gene);
      if (shown.find(below[node].hash.either_side(reader.all())) >= 0) showing[node] += weight(gene);
    }
  }
  return std::tuple(Owned(std::move(showing)), Owned(std::move(decisive)));
}

Owned<int32_t> assemble_splits(const Genes& genes, Input<int64_t, 1> places) {
  GrowingTree tree(genes.species);
  const std::vector<SplitHash> keys = species_keys(genes.species);
  GeneSplits reader(genes.species_of, keys);
  SplitIndex index;
  std::unordered_map<int64_t, GeneClades> clades_of;
  std::vector<int32_t> taken, clade;
  std::vector<size_t> run;
  const auto node_of = [&](size_t rank) { return int32_t(places(rank) % genes.width); };
  for (size_t next = 0; next < places.size() && !tree.resolved();) {
    check_interrupt();
    require(places(next) >= 0 && places(next) < genes.count * genes.width, "no such gene");
    const int64_t gene = places(next) / genes.width;
    const GeneClades& clades =
        clades_of.try_emplace(gene, genes[gene], genes.species_of, reader, index).first->second;
    taken.resize(index.size(), -1);
    for (run.clear(); next < places.size() && places(next) / genes.width == gene; ++next) {
      require(node_of(next) >= 0 && node_of(next) < genes[gene].size && clades.split(node_of(next)) >= 0,
              "not an internal edge");
      run.push_back(next);
    }
    // One gene's splits fit each other, so their order changes nothing but the cost.
    std::ranges::stable_sort(run, {}, [&](size_t rank) { return clades.place(node_of(rank)); });
    for (const size_t rank : run) {
      int32_t& node = taken[clades.split(node_of(rank))];
      if (node >= 0) continue;
      clades.collect(node_of(rank), taken, clade);
      node = tree.add(clade, rank);
    }
  }
  return Owned(tree.parents());
}

}  // namespace gq::builders
