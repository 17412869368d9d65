#include "host/families/disco.hpp"

#include "host/reading/forest_edit.hpp"

namespace gq::families {
namespace {

// Marks the nodes whose subtrees are cut off. Of two children that share a species, the one with fewer
// species goes, or the second if they tie; a polytomy keeps as many as fit in that order.
std::vector<bool> cuts(Family& family) {
  std::vector<bool> cut(family.nodes.size());
  for (int32_t node = 0; node <= family.root(); ++node) {
    if (!family.is_duplication(node)) continue;
    std::vector<uint64_t> kept = family.no_species();
    for (int32_t child : family.children_by_species(node)) {
      cut[child] = overlap(kept, family.below(child));
      if (!cut[child]) include(kept, family.below(child));
    }
  }
  return cut;
}

}  // namespace

std::vector<reading::Tree> pieces_of(Family& family) {
  const Nodes& rooted = family.nodes;
  const std::vector<bool> cut = cuts(family);
  // Each piece keeps its nodes in postorder.
  std::vector<int32_t> piece_of(rooted.size()), column(rooted.size());
  int32_t count = 1;
  for (size_t node = rooted.size() - 1; node-- > 0;) {
    piece_of[node] = cut[node] ? count++ : piece_of[rooted[node].parent];
  }
  std::vector<Nodes> pieces(count);
  for (size_t node = 0; node < rooted.size(); ++node) {
    column[node] = int32_t(pieces[piece_of[node]].size());
    pieces[piece_of[node]].push_back(rooted[node]);
    if (cut[node]) pieces[piece_of[node]].back().parent = -1;
  }
  std::vector<reading::Tree> kept;
  for (Nodes& nodes : pieces) {
    if (std::ranges::count_if(nodes, [](const reading::Node& node) { return node.label >= 0; }) < 4) continue;
    for (reading::Node& node : nodes) {
      if (node.parent >= 0) node.parent = column[node.parent];
    }
    reading::Tree& piece = kept.emplace_back();
    piece.root_edge = reading::drop_removed_leaves(nodes);
    piece.nodes = std::move(nodes);
  }
  return kept;
}

std::vector<reading::Tree> split_family(const reading::Tree& tree, bool keep_root) {
  Family unrooted(tree.nodes);
  if (unrooted.species(unrooted.root()) < 4) return {};
  if (unrooted.single_copy()) return {tree};
  const int32_t root_edge = keep_root && tree.root_edge >= 0 ? tree.root_edge : unrooted.best_root();
  Family rooted(reading::rooted_above(tree.nodes, root_edge));
  std::vector<reading::Tree> pieces = pieces_of(rooted);
  for (reading::Tree& piece : pieces) {
    piece = {std::move(piece.nodes), piece.root_edge, tree.place, tree.weight, tree.features, tree.name};
  }
  return pieces;
}

}  // namespace gq::families
