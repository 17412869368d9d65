#include "host/families/family.hpp"

#include <numeric>

#include "host/reading/forest_edit.hpp"

namespace gq::families {
namespace {

// Events at a node with these two children: none at a speciation; otherwise the duplication, and a loss
// for each child that lacks species of the other. A polytomy joins its children one by one.
int32_t events(Set a, Set b) {
  uint64_t shared = 0, a_lacks = 0, b_lacks = 0;
  for (size_t word = 0; word < a.size(); ++word) {
    shared |= a[word] & b[word];
    a_lacks |= b[word] & ~a[word];
    b_lacks |= a[word] & ~b[word];
  }
  return shared ? 1 + (a_lacks != 0) + (b_lacks != 0) : 0;
}

}  // namespace

Family::Family(Nodes tree)
    : nodes(std::move(tree)),
      first_child_(nodes.size() + 2),
      children_(nodes.size()),
      species_below_(nodes.size()),
      events_(nodes.size()) {
  bit_.assign(std::ranges::max(nodes, {}, &reading::Node::label).label + 1, -1);
  int32_t bits = 0;
  for (const reading::Node& node : nodes) {
    if (node.label >= 0 && bit_[node.label] < 0) bit_[node.label] = bits++;
    if (node.parent >= 0) ++first_child_[node.parent + 2];
  }
  words_ = (bits + 63) / 64;
  sets_.resize(nodes.size() * words_);
  std::partial_sum(first_child_.begin(), first_child_.end(), first_child_.begin());

  for (int32_t node = 0; node <= root(); ++node) {
    if (nodes[node].label >= 0) {
      const int32_t bit = bit_[nodes[node].label];
      below(node)[bit / 64] = uint64_t{1} << bit % 64;
      species_below_[node] = 1;
    } else if (is_duplication(node)) {
      species_below_[node] = 0;
      for (uint64_t word : below(node)) species_below_[node] += std::popcount(word);
    }
    if (const int32_t parent = nodes[node].parent; parent >= 0) {
      children_[first_child_[parent + 1]++] = node;
      events_[parent] += events(below(parent), below(node));
      species_below_[parent] += species_below_[node];
      include(below(parent), below(node));
    }
  }
}

std::vector<int32_t> Family::children_by_species(int32_t node) const {
  std::vector<int32_t> sorted(children(node).begin(), children(node).end());
  std::ranges::sort(sorted, {}, [&](int32_t child) { return std::pair(-species(child), child); });
  return sorted;
}

int64_t Family::cost() const { return std::accumulate(events_.begin(), events_.end(), int64_t{0}); }

int32_t Family::best_root() {
  // Per edge, the species above it, and the events on each side of it.
  std::vector<uint64_t> above_bits(sets_.size()), after_bits, before = no_species();
  const auto above = [&](int32_t node) { return Set(above_bits.data() + node * words_, words_); };
  const auto after = [&](size_t child) { return Set(after_bits.data() + child * words_, words_); };
  std::vector<int64_t> events_below(events_.begin(), events_.end()), events_above(nodes.size()), events_after;
  for (int32_t node = 0; node < root(); ++node) events_below[nodes[node].parent] += events_below[node];
  for (int32_t node = root(); node >= 0; --node) {
    const std::span<const int32_t> kin = children(node);
    if (kin.empty()) continue;
    // Seen from one child, the others are joined in order and then to the parent's side. Joining those
    // before it and those after it separately keeps a polytomy linear in its degree.
    after_bits.assign((kin.size() + 1) * words_, 0);
    events_after.assign(kin.size() + 1, 0);
    for (size_t i = kin.size(); i-- > 1;) {
      events_after[i] = events_after[i + 1] + events_below[kin[i]] + events(after(i + 1), below(kin[i]));
      include(after(i), after(i + 1));
      include(after(i), below(kin[i]));
    }
    std::ranges::fill(before, 0);
    int64_t events_before = 0;
    for (size_t i = 0; i < kin.size(); ++i) {
      const Set rest = above(kin[i]);
      include(rest, before);
      include(rest, after(i + 1));
      events_above[kin[i]] = events_before + events_after[i + 1] + events(before, after(i + 1)) +
                             events_above[node] + events(rest, above(node));
      include(rest, above(node));
      events_before += events_below[kin[i]] + events(before, below(kin[i]));
      include(before, below(kin[i]));
    }
  }
  int32_t best = 0;
  int64_t fewest = std::numeric_limits<int64_t>::max();
  for (int32_t node = 0; node < root(); ++node) {
    const int64_t total = events_below[node] + events_above[node] + events(below(node), above(node));
    if (total < fewest) best = node, fewest = total;
  }
  return best;
}

Nodes rooted_nodes(GeneView gene, int32_t root_edge) {
  Nodes nodes(gene.size);
  for (int32_t node = 0; node < gene.size; ++node)
    nodes[node] = {gene.parent[node], gene.taxon[node], gene.support[node], gene.length[node]};
  return root_edge < 0 ? nodes : reading::rooted_above(nodes, root_edge);
}

Family rooted_family(const Genes& genes, int64_t index, int32_t root_edge) {
  Nodes nodes = rooted_nodes(genes[index], root_edge);
  for (reading::Node& node : nodes) {
    if (node.label >= 0) node.label = genes.species_of[node.label];
  }
  return Family(std::move(nodes));
}

}  // namespace gq::families
