#include "host/support/spanned_gene.hpp"

#include <algorithm>
#include <numeric>

namespace gq {
namespace {

bool disjoint(std::span<const Arc> given) {
  std::vector<Arc> arcs(given.begin(), given.end());
  std::ranges::sort(arcs, {}, &Arc::start);
  return std::ranges::adjacent_find(arcs, [](Arc a, Arc b) { return a.start + a.count > b.start; }) ==
         arcs.end();
}

}  // namespace

Places::Places(std::span<const int32_t> order, std::span<const Arc> arcs, std::span<const int64_t> ends)
    : order(order), small_to_large(ends.size()), covering(order.size() + 1) {
  std::vector<int64_t> sizes;
  for (int64_t begin = 0; const int64_t end : ends) {
    require(begin < end && end <= int64_t(arcs.size()), "a place's clades lie outside the list");
    int64_t& size = sizes.emplace_back();
    for (const Arc arc : clades.emplace_back(arcs.subspan(begin, end - begin))) {
      require(size_t(arc.start) + arc.count <= order.size(), "a clade cannot wrap");
      ++covering[arc.start];
      --covering[arc.start + arc.count];
      size += arc.count;
    }
    require(disjoint(clades.back()), "a place's clades must be disjoint");
    begin = end;
  }
  std::partial_sum(covering.begin(), covering.end(), covering.begin());
  std::iota(small_to_large.begin(), small_to_large.end(), 0);
  std::ranges::stable_sort(small_to_large, {}, [&](int32_t place) { return sizes[place]; });
}

void RootedGene::load(GeneView gene, const Places& places) {
  renumber(gene, gene.parent[rank_leaves(gene, places)]);
  for (int32_t rank = 0; int32_t& leaf : leaf_of_rank) {
    Node& node = nodes[leaf = number_[leaf]];
    node.leaves = 1;
    node.first = node.last = rank++;
  }
  for (const Node& node : std::span(nodes).first(root())) {
    Node& above = nodes[node.parent];
    above.leaves += node.leaves;
    above.first = std::min(above.first, node.first);
    above.last = std::max(above.last, node.last);
  }
  link_jumps();
}

// Returns the leaf to root beside.
int32_t RootedGene::rank_leaves(GeneView gene, const Places& places) {
  const size_t individuals = places.order.size();
  leaf_of_.assign(individuals + 1, -1);
  for (int32_t node = 0; node < gene.size; ++node) leaf_of_[gene.taxon[node] + 1] = node;
  leaf_of_rank.clear();
  ranks_before.resize(individuals + 1);
  int32_t outermost = 0, least_covered = INT32_MAX;
  for (size_t position = 0; position < individuals; ++position) {
    if (const int32_t leaf = leaf_of_[places.order[position] + 1]; leaf >= 0) {
      leaf_of_rank.push_back(leaf);
      if (places.covering[position] < least_covered)
        outermost = leaf, least_covered = places.covering[position];
    }
    ranks_before[position + 1] = int32_t(leaf_of_rank.size());
  }
  return outermost;
}

// Turns round the edges between the new root and the old one, and numbers the nodes in postorder again.
void RootedGene::renumber(GeneView gene, int32_t root) {
  size_.assign(gene.size, 1);
  for (int32_t node = 0; node < gene.size - 1; ++node) size_[gene.parent[node]] += size_[node];
  number_.assign(gene.size, -1);
  next_number_.resize(gene.size);
  nodes.resize(gene.size);
  const auto place = [&](int32_t node, int32_t first, int32_t size, int32_t parent, float length) {
    number_[node] = first + size - 1;
    next_number_[node] = first;
    nodes[number_[node]] = {parent, 0, 0, INT32_MAX, -1, gene.taxon[node], length};
  };
  const auto hang = [&](int32_t node, int32_t size, int32_t parent, float length) {
    place(node, next_number_[parent], size, number_[parent], length);
    next_number_[parent] += size;
  };
  place(root, 0, gene.size, gene.size, 0);
  for (int32_t node = root; gene.parent[node] >= 0; node = gene.parent[node])
    hang(gene.parent[node], gene.size - size_[node], node, gene.length[node]);
  for (int32_t node = gene.size - 1; node >= 0; --node)
    if (number_[node] < 0) hang(node, size_[node], gene.parent[node], gene.length[node]);
}

// A node jumps over its parent's jump and the next if those are equally long, and otherwise to its parent.
void RootedGene::link_jumps() {
  level_.assign(nodes.size(), 0);
  nodes.back().jump = root();
  for (int32_t node = root() - 1; node >= 0; --node) {
    const int32_t parent = nodes[node].parent, once = nodes[parent].jump, twice = nodes[once].jump;
    level_[node] = level_[parent] + 1;
    nodes[node].jump = level_[parent] - level_[once] == level_[once] - level_[twice] ? twice : parent;
  }
}

void SpannedGene::load(GeneView view, const Places& places) {
  gene.load(view, places);
  pieces_.resize(gene.leaf_of_rank.size());
  for (int32_t rank = 0; const int32_t leaf : gene.leaf_of_rank) {
    pieces_[rank] = {leaf, rank + 1};
    ++rank;
  }
  sorted_.resize(gene.nodes.size());
  open_.resize(gene.nodes.size());
  room_.resize(gene.nodes.size());
}

// Visits the arc's pieces by rank. Of those that fold together, only the one with the first rank climbs to
// their top; the others stop where they meet an earlier rank.
template <class Visit>
void SpannedGene::each_piece(Arc arc, bool folding, Visit visit) const {
  const int32_t begin = gene.ranks_before[arc.start], end = gene.ranks_before[arc.start + arc.count];
  const auto* all = gene.nodes.data();
  for (int32_t rank = begin; rank < end;) {
    auto [node, next] = pieces_[rank];
    while (folding && node != gene.root() && all[node].first == rank) {
      const auto& above = all[all[node].parent];
      if (above.first < begin || above.last >= end) break;
      node = all[node].parent;
    }
    if (all[node].first == rank) visit(rank, node);
    rank = next;
  }
}

void SpannedGene::fold(Arc clade) {
  int32_t unused;
  int32_t* link = &unused;
  each_piece(clade, true, [&](int32_t rank, int32_t node) {
    *link = rank;
    pieces_[rank].node = node;
    link = &pieces_[rank].next;
  });
  *link = gene.ranks_before[clade.start + clade.count];
}

void SpannedGene::span(std::span<const Arc> groups, bool folding) {
  uint64_t* last = sorted_.data();
  for (size_t group = 0; group < groups.size(); ++group)
    each_piece(groups[group], folding,
               [&](int32_t, int32_t node) { *last++ = uint64_t(node) << 32 | group; });
  std::sort(sorted_.data(), last);

  const auto* all = gene.nodes.data();
  int32_t count = 0;
  Junction* open = open_.data();
  *open = {INT32_MAX, -1, 0};
  for (const uint64_t* piece = sorted_.data(); piece < last; ++piece) {
    const int32_t next = piece + 1 < last ? int32_t(piece[1] >> 32) : INT32_MAX;
    int32_t node = int32_t(*piece >> 32);
    room_[count++] = {node, int32_t(*piece), -1, -1, 0};
    // Climbs to where this piece meets the next, and closes the junctions on the way.
    for (int32_t bound; (bound = std::min(open->in_gene, next)) != INT32_MAX;) {
      const int32_t top = gene.highest_before(node, bound), junction = all[top].parent;
      if (top != node) {
        room_[count] = {top, -1, count - 1, -1, all[top].leaves - all[node].leaves};
        ++count;
      }
      if (junction != open->in_gene) *++open = {junction, -1, all[junction].leaves};
      room_[count - 1].next_sibling = open->last_child;
      open->last_child = count - 1;
      open->hanging -= all[top].leaves;
      if (next < junction) break;
      room_[count++] = {node = junction, -1, open->last_child, -1, open->hanging};
      --open;
    }
  }
  nodes = {room_.data(), size_t(count)};
}

}  // namespace gq
