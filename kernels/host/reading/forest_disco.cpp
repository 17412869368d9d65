// DISCO (Willson et al. 2022): roots a gene family, and cuts it at its duplications into single-copy trees.
#include <bit>

#include "host/reading/forest_edit.hpp"

namespace gq::reading {
namespace {

// Sets of a family's species, as rows of bits.
class SpeciesSets {
 public:
  using Set = std::span<uint64_t>;

  SpeciesSets(size_t sets, size_t species) : words_((species + 63) / 64), bits_(sets * words_) {}

  Set operator[](size_t set) { return {bits_.data() + set * words_, words_}; }

 private:
  size_t words_;
  std::vector<uint64_t> bits_;
};
using Set = SpeciesSets::Set;

void include(Set set, Set other) {
  for (size_t word = 0; word < set.size(); ++word) set[word] |= other[word];
}

int32_t size_of(Set set) {
  int32_t size = 0;
  for (uint64_t word : set) size += std::popcount(word);
  return size;
}

bool overlap(Set a, Set b) {
  for (size_t word = 0; word < a.size(); ++word) {
    if (a[word] & b[word]) return true;
  }
  return false;
}

// Events at a node with these two children: none at a speciation; otherwise the duplication, and a loss
// for each child that lacks species of the other.
int32_t events(Set a, Set b) {
  bool a_lacks = false, b_lacks = false;
  for (size_t word = 0; word < a.size(); ++word) {
    a_lacks |= (b[word] & ~a[word]) != 0;
    b_lacks |= (a[word] & ~b[word]) != 0;
  }
  return overlap(a, b) ? 1 + a_lacks + b_lacks : 0;
}

class Family {
 public:
  explicit Family(const std::vector<Node>& nodes) : nodes_(nodes) {
    for (const Node& node : nodes) {
      if (node.label >= 0) species_.push_back(node.label);
    }
    leaves_ = species_.size();
    std::sort(species_.begin(), species_.end());
    species_.erase(std::unique(species_.begin(), species_.end()), species_.end());
  }

  size_t species() const { return species_.size(); }
  bool single_copy() const { return leaves_ == species_.size(); }

  // The node below the edge where a root implies the fewest duplications and losses; the first, if several.
  int32_t best_root() const {
    const auto root = int32_t(nodes_.size()) - 1;
    const std::vector<std::vector<int32_t>> children = children_of(nodes_);
    // Per edge, the species and the events on each side of it.
    SpeciesSets below = leaf_sets(nodes_), above(nodes_.size(), species());
    std::vector<int64_t> events_below(nodes_.size()), events_above(nodes_.size());
    for (int32_t node = 0; node < root; ++node) {
      for (int32_t child : children[node]) {
        events_below[node] += events_below[child] + events(below[node], below[child]);
        include(below[node], below[child]);
      }
    }
    for (int32_t node = root; node >= 0; --node) {
      const std::vector<int32_t>& kin = children[node];
      if (kin.empty()) continue;
      // Seen from one child, the others are joined in order and then to the parent's side. Joining those
      // before it and those after it separately keeps a polytomy linear in its degree.
      SpeciesSets after(kin.size() + 1, species()), scratch(2, species());
      std::vector<int64_t> events_after(kin.size() + 1);
      for (size_t i = kin.size(); i-- > 0;) {
        events_after[i] = events_after[i + 1] + events_below[kin[i]] + events(after[i + 1], below[kin[i]]);
        include(after[i], after[i + 1]);
        include(after[i], below[kin[i]]);
      }
      const Set before = scratch[0];
      int64_t events_before = 0;
      for (size_t i = 0; i < kin.size(); ++i) {
        const Set rest = above[kin[i]];
        include(rest, before);
        include(rest, after[i + 1]);
        events_above[kin[i]] = events_before + events_after[i + 1] + events(before, after[i + 1]) +
                               events_above[node] + events(rest, above[node]);
        include(rest, above[node]);
        events_before += events_below[kin[i]] + events(before, below[kin[i]]);
        include(before, below[kin[i]]);
      }
    }
    int32_t best = 0;
    int64_t fewest = std::numeric_limits<int64_t>::max();
    for (int32_t node = 0; node < root; ++node) {
      const int64_t total = events_below[node] + events_above[node] + events(below[node], above[node]);
      if (total < fewest) best = node, fewest = total;
    }
    return best;
  }

  // Marks the nodes of a rooted family whose subtrees are cut off. Of two children that share a species,
  // the one with fewer species goes, or the second if they tie; a polytomy keeps as many as fit in that
  // order.
  std::vector<bool> cuts(const std::vector<Node>& rooted) const {
    std::vector<bool> cut(rooted.size());
    std::vector<std::vector<int32_t>> children = children_of(rooted);
    SpeciesSets below = leaf_sets(rooted), scratch(1, species());
    std::vector<int32_t> size(rooted.size());
    const Set kept = scratch[0];
    for (size_t node = 0; node < rooted.size(); ++node) {
      std::stable_sort(children[node].begin(), children[node].end(),
                       [&](int32_t a, int32_t b) { return size[a] > size[b]; });
      std::fill(kept.begin(), kept.end(), 0);
      for (int32_t child : children[node]) {
        include(below[node], below[child]);
        cut[child] = overlap(kept, below[child]);
        if (!cut[child]) include(kept, below[child]);
      }
      size[node] = size_of(below[node]);
    }
    return cut;
  }

 private:
  static std::vector<std::vector<int32_t>> children_of(const std::vector<Node>& nodes) {
    std::vector<std::vector<int32_t>> children(nodes.size());
    for (size_t node = 0; node + 1 < nodes.size(); ++node)
      children[nodes[node].parent].push_back(int32_t(node));
    return children;
  }

  SpeciesSets leaf_sets(const std::vector<Node>& nodes) const {
    SpeciesSets sets(nodes.size(), species());
    for (size_t node = 0; node < nodes.size(); ++node) {
      if (nodes[node].label < 0) continue;
      const size_t bit =
          std::lower_bound(species_.begin(), species_.end(), nodes[node].label) - species_.begin();
      sets[node][bit / 64] = uint64_t(1) << bit % 64;
    }
    return sets;
  }

  const std::vector<Node>& nodes_;
  std::vector<int32_t> species_;
  size_t leaves_;
};

}  // namespace

std::vector<Tree> split_family(const Tree& tree) {
  const Family family(tree.nodes);
  if (family.species() < 4) return {};
  if (family.single_copy()) return {tree};
  const std::vector<Node> rooted = rooted_above(tree.nodes, family.best_root());
  const std::vector<bool> cut = family.cuts(rooted);

  // Pieces are numbered from the root down, and each keeps its nodes in postorder.
  std::vector<int32_t> piece_of(rooted.size()), column(rooted.size());
  int32_t count = 1;
  for (size_t node = rooted.size() - 1; node-- > 0;) {
    piece_of[node] = cut[node] ? count++ : piece_of[rooted[node].parent];
  }
  std::vector<std::vector<Node>> pieces(count);
  for (size_t node = 0; node < rooted.size(); ++node) {
    column[node] = int32_t(pieces[piece_of[node]].size());
    pieces[piece_of[node]].push_back(rooted[node]);
    if (cut[node]) pieces[piece_of[node]].back().parent = -1;
  }
  std::vector<Tree> kept;
  for (std::vector<Node>& nodes : pieces) {
    if (std::count_if(nodes.begin(), nodes.end(), [](const Node& node) { return node.label >= 0; }) < 4)
      continue;
    for (Node& node : nodes) {
      if (node.parent >= 0) node.parent = column[node.parent];
    }
    const int32_t root_edge = drop_removed_leaves(nodes);
    kept.push_back(
        {std::move(nodes), root_edge, tree.source, tree.offset, tree.weight, tree.features, tree.name});
  }
  return kept;
}

}  // namespace gq::reading
