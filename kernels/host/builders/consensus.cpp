// Consensus trees: counting splits, and assembling those that fit together.

#include "host/builders/consensus.hpp"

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
  const std::vector<int32_t>& parent() const { return parent_; }

  // Adds a clade if it is made of several, but not all, children of one node. Species may be repeated.
  void add(const std::vector<int32_t>& clade) {
    mark(clade);
    int32_t host = -1;
    for (const int32_t node : touched_) {
      if (full(node)) continue;
      if (host >= 0) return;
      host = node;
    }
    if (host < 0 || marks_[host] < 2) return;
    const int32_t added = parent_.size();
    for (const int32_t node : touched_)
      if (parent_[node] == host) parent_[node] = added;
    parent_.push_back(host);
    children_.push_back(marks_[host]);
    children_[host] -= marks_[host] - 1;
  }

 private:
  bool full(int32_t node) const { return marks_[node] == std::max(children_[node], 1); }

  // Counts at each node the children that lie wholly in the clade.
  void mark(const std::vector<int32_t>& clade) {
    for (const int32_t node : touched_) marks_[node] = 0;
    touched_.clear();
    for (int32_t node : clade) {
      if (marks_[node]) continue;
      do {
        if (marks_[node]++ == 0) touched_.push_back(node);
      } while (full(node) && (node = parent_[node]) >= 0);
    }
  }

  int32_t species_;
  std::vector<int32_t> parent_, children_, marks_, touched_;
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
  std::vector<int32_t> side;
  for (size_t split = 0; split < places.size() && !tree.resolved(); ++split) {
    if (split % 256 == 0) check_interrupt();
    require(places(split) >= 0 && places(split) < genes.count * genes.width, "no such gene");
    const GeneView gene = genes[places(split) / genes.width];
    const int32_t top = places(split) % genes.width;
    require(top < gene.size - 1 && gene.taxon[top] < 0, "not an internal edge");
    const auto collect = [&](int32_t begin, int32_t end) {
      for (int32_t node = begin; node < end; ++node)
        if (gene.taxon[node] >= 0) side.push_back(genes.species_of[gene.taxon[node]]);
    };
    int32_t start = top;
    while (start > 0 && gene.parent[start - 1] <= top) --start;
    side.clear();
    collect(start, top);
    if (std::ranges::find(side, 0) != side.end()) {
      side.clear();
      collect(0, start);
      collect(top, gene.size);
    }
    tree.add(side);
  }
  return Owned(tree.parent());
}

}  // namespace gq::builders
