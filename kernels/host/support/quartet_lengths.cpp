#include "host/support/quartet_lengths.hpp"

#include <array>

#include "host/support/gene_sums.hpp"
#include "host/support/spanned_gene.hpp"

namespace gq {
namespace {

// Groups are L, R, S, O. Topology t pairs group g with group g ^ (t + 1), so topology 0 is the species
// tree's.
constexpr int kGroups = 4, kMeasured = 3, kOther = 3;
// Per branch, for matching and then for conflicting quartets: their number, and the summed lengths of their
// internal paths and of their pendant paths to L, R and S.
constexpr int kCount = 0, kInternal = 1, kPendant = 2, kColumns = kPendant + kMeasured;

// What lies beyond one edge of a gene node: leaves per group, and their summed distances from the node.
struct Direction {
  std::array<double, kGroups> count{};
  std::array<double, kMeasured> distance{};

  Direction& operator+=(const Direction& other) {
    for (int group = 0; group < kGroups; ++group) count[group] += other.count[group];
    for (int group = 0; group < kMeasured; ++group) distance[group] += other.distance[group];
    return *this;
  }
  Direction operator+(Direction other) const { return other += *this; }
  Direction operator-(const Direction& other) const {
    Direction rest = *this;
    for (int group = 0; group < kGroups; ++group) rest.count[group] -= other.count[group];
    for (int group = 0; group < kMeasured; ++group) rest.distance[group] -= other.distance[group];
    return rest;
  }
  // The same leaves, from the far end of an edge.
  Direction beyond(double length) const {
    Direction far = *this;
    for (int group = 0; group < kMeasured; ++group) far.distance[group] += count[group] * length;
    return far;
  }
};

// Sums a value of the group's leaves over the quartets in which that leaf meets its partner at a node: the
// two lie in different directions, and the other cherry in a third.
template <int Group, int Topology, size_t Ways, class Value>
double cherries(std::span<const Direction, Ways> ways, Value value) {
  constexpr int partner = Group ^ (Topology + 1), third = Group ^ (Topology ? 1 : 2),
                fourth = third ^ (Topology + 1);
  if constexpr (Ways == 3) {
    const auto apart = [&](const Direction& a, const Direction& b, const Direction& c) {
      return (value(a) * b.count[partner] + value(b) * a.count[partner]) * (c.count[third] * c.count[fourth]);
    };
    return apart(ways[0], ways[1], ways[2]) + apart(ways[1], ways[2], ways[0]) +
           apart(ways[2], ways[0], ways[1]);
  }
  double own = 0, partners = 0, together = 0, sum = 0;
  for (const Direction& way : ways) {
    own += value(way);
    partners += way.count[partner];
    together += value(way) * way.count[partner];
  }
  for (const Direction& way : ways)
    sum +=
        way.count[third] * way.count[fourth] *
        ((own - value(way)) * (partners - way.count[partner]) - together + value(way) * way.count[partner]);
  return sum;
}

template <int Group, size_t Ways, class Value>
void add_cherries(std::span<const Direction, Ways> ways, Value value, double* column) {
  column[0] += cherries<Group, 0>(ways, value);
  column[kColumns] += cherries<Group, 1>(ways, value) + cherries<Group, 2>(ways, value);
}

// Pendant lengths are summed only for the groups that are wanted.
template <size_t Ways>
void add_node(std::span<const Direction, Ways> ways, const bool* wanted, double* sums) {
  add_cherries<0>(ways, [](const Direction& way) { return way.count[0]; }, sums + kCount);
  if (wanted[0]) add_cherries<0>(ways, [](const Direction& way) { return way.distance[0]; }, sums + kPendant);
  if (wanted[1])
    add_cherries<1>(ways, [](const Direction& way) { return way.distance[1]; }, sums + kPendant + 1);
  if (wanted[2])
    add_cherries<2>(ways, [](const Direction& way) { return way.distance[2]; }, sums + kPendant + 2);
}

// An edge is on the internal path of the quartets that have one cherry on each side of it.
void add_edge(const Direction& inside, const Direction& outside, double length, double* sums) {
  const auto &in = inside.count, &out = outside.count;
  const auto parted = [&](int partner, int third, int fourth) {
    return in[0] * in[partner] * out[third] * out[fourth] + out[0] * out[partner] * in[third] * in[fourth];
  };
  sums[kInternal] += length * parted(1, 2, 3);
  sums[kColumns + kInternal] += length * (parted(2, 1, 3) + parted(3, 1, 2));
}

class LengthSums {
 public:
  void load(GeneView view, const Places& places) {
    spanned_.load(view, places);
    const auto& nodes = spanned_.gene.nodes;
    measures_.assign(nodes.size(), {});
    for (int32_t node = 0; node < spanned_.gene.root(); ++node)
      measures_[nodes[node].parent].to_leaves +=
          measures_[node].to_leaves + double(nodes[node].length) * nodes[node].leaves;
    for (int32_t node = spanned_.gene.root() - 1; node >= 0; --node) {
      const Measures& above = measures_[nodes[node].parent];
      const int32_t beside = nodes[nodes[node].parent].leaves - nodes[node].leaves;
      measures_[node].depth = above.depth + nodes[node].length;
      measures_[node].depths_beside = above.depths_beside + above.depth * beside;
    }
    parts_.resize(nodes.size());
  }

  void add_branch(std::span<const Arc> arcs, const bool* wanted, double* sums) {
    // The sister may still have to be parted for its own branch.
    spanned_.fold(arcs[0]);
    spanned_.fold(arcs[1]);
    if (!std::ranges::all_of(arcs, [&](Arc arc) { return spanned_.has_leaves(arc); })) return;
    spanned_.span(arcs, true);
    measure_subtrees();
    Part& top = parts_[spanned_.root()];
    const double above = spanned_.gene.nodes.back().leaves - leaves(spanned_.nodes.back());
    if (above + top.inside.count[kOther] == 0) return;
    top.outside = {{0, 0, 0, above}, {}};
    double totals[2 * kColumns] = {};
    for (int32_t node = spanned_.root(); node >= 0; --node)
      if (spanned_.nodes[node].group < 0) add_around(node, wanted, totals);
    std::ranges::copy(totals, sums);
  }

 private:
  using Node = SpannedGene::Node;

  // Of a node of the gene.
  struct Measures {
    double depth;
    double to_leaves;  // The summed distances to the leaves below it.
    double
        depths_beside;  // For all other leaves, the summed depths at which they leave its path to the root.
  };
  // Of a spanned node.
  struct Part {
    Direction inside;   // Its subtree, seen from its parent.
    Direction outside;  // The rest of the gene, seen from the node.
    double depth, length;
  };

  int32_t leaves(const Node& node) const { return spanned_.gene.nodes[node.in_gene].leaves; }

  // A quartet has one hanging leaf at most, and its paths are linear in where that leaves the chain. So all
  // can hang from their mean depth. The bounds keep rounding from giving a length to edges without one.
  double depth_of_chain(const Node& chain) const {
    const int32_t below = spanned_.nodes[chain.first_child].in_gene;
    const Measures &top = measures_[chain.in_gene], &lowest = measures_[spanned_.gene.nodes[below].parent];
    const double mean = (measures_[below].depths_beside - top.depths_beside) / std::max(chain.hanging, 1);
    return std::min(std::max(mean, top.depth), lowest.depth);
  }

  void measure_subtrees() {
    for (Part* part = parts_.data(); const Node& node : spanned_.nodes) {
      Direction inside{{0, 0, 0, double(node.hanging)}, {}};
      const Measures& own = measures_[node.in_gene];
      if (node.group >= 0) {
        part->inside = inside;
        part->inside.count[node.group] = leaves(node);
        part->inside.distance[node.group] = own.to_leaves;
        part++->depth = own.depth;
        continue;
      }
      const double depth = spanned_.is_chain(node) ? depth_of_chain(node) : own.depth;
      for (int32_t child = node.first_child; child >= 0; child = spanned_.nodes[child].next_sibling) {
        Part& below = parts_[child];
        below.length = below.depth - depth;
        below.inside = below.inside.beyond(below.length);
        inside += below.inside;
      }
      part->inside = inside;
      part++->depth = depth;
    }
  }

  // Adds the quartets at a node and on its edge, and tells each child what lies outside it.
  void add_around(int32_t index, const bool* wanted, double* sums) {
    const Node& node = spanned_.nodes[index];
    const Part& own = parts_[index];
    if (index != spanned_.root()) add_edge(own.inside, own.outside, own.length, sums);
    const Direction hanging{{0, 0, 0, double(node.hanging)}, {}};
    const int32_t first = node.first_child, second = spanned_.nodes[first].next_sibling;
    if (spanned_.is_fork(node)) {
      const std::array ways{own.outside, parts_[first].inside, second < 0 ? hanging : parts_[second].inside};
      parts_[first].outside = (ways[0] + ways[2]).beyond(parts_[first].length);
      if (second >= 0) parts_[second].outside = (ways[0] + ways[1]).beyond(parts_[second].length);
      return add_node(std::span(ways), wanted, sums);
    }
    ways_.assign({own.outside, hanging});
    Direction all = own.outside + hanging;
    for (int32_t child = first; child >= 0; child = spanned_.nodes[child].next_sibling)
      all += ways_.emplace_back(parts_[child].inside);
    for (int32_t child = first; child >= 0; child = spanned_.nodes[child].next_sibling)
      parts_[child].outside = (all - parts_[child].inside).beyond(parts_[child].length);
    add_node(std::span<const Direction>(ways_), wanted, sums);
  }

  SpannedGene spanned_;
  std::vector<Measures> measures_;
  std::vector<Part> parts_;
  std::vector<Direction> ways_;
};

}  // namespace

Owned<double> quartet_lengths(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> leaf_order,
                              Input<int32_t, 2> groups, Input<bool, 2> wanted, int threads) {
  const auto order = view_order(genes, leaf_order);
  const auto arcs = copy_arcs(groups, order.size());
  const size_t branches = wanted.shape(0);
  require(wanted.shape(1) == kMeasured && arcs.size() == wanted.size(), "a branch has three arcs");
  require(int64_t(weight.size()) == genes.count && threads > 0, "each gene needs a weight");
  std::vector<int64_t> ends(branches);
  for (size_t branch = 0; branch < branches; ++branch) ends[branch] = (branch + 1) * kMeasured;
  const Places places(order, arcs, ends);
  std::vector<LengthSums> workers(threads);
  const auto fill = [&](int64_t gene, int worker, double* row) {
    workers[worker].load(genes[gene], places);
    for (int32_t done = 0; const size_t branch : places.small_to_large) {
      if (worker == 0 && ++done % 256 == 0) check_interrupt();
      workers[worker].add_branch(places.clades[branch], &wanted(branch, 0), row + branch * 2 * kColumns);
    }
  };
  auto sums = sum_over_genes({weight.data(), weight.size()}, branches * 2 * kColumns, threads, fill);
  return Owned(std::move(sums), {branches, 2, kColumns});
}

}  // namespace gq
