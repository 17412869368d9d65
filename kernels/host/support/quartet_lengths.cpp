#include "host/support/quartet_lengths.hpp"

#include <array>

#include "host/support/arcs.hpp"

namespace gq {
namespace {

// Groups are L, R, S, O. Topology t pairs group g with group g ^ (t + 1), so topology 0 is the species
// tree's.
constexpr int kGroups = 4, kMeasured = 3;
// Per branch, for matching and then for conflicting quartets: their number, and the summed lengths of their
// internal paths and of their pendant paths to L, R and S.
constexpr int kCount = 0, kInternal = 1, kPendant = 2, kColumns = kPendant + kMeasured;

// What lies beyond one edge of a gene node: leaves per group, and their summed distances from the node.
struct Direction {
  std::array<double, kGroups> count{};
  std::array<double, kMeasured> distance{};
};

class LengthSums {
 public:
  explicit LengthSums(std::span<const int32_t> order) : gene(order) {}

  // Pendant lengths are summed only for the groups that are wanted.
  void add_branch(std::span<const Arc> arcs, const bool* wanted, double* sums) {
    gene.span(arcs);
    if (gene.nodes.empty() || std::ranges::count(std::span(gene.below(gene.root()), kGroups), 0)) return;
    measure_subtrees();
    outside_.assign(gene.nodes.size(), {});
    for (int32_t node = gene.root(); node >= 0; --node) {
      if (gene.nodes[node].group >= 0) continue;
      look_around(node);
      add_edge(node, sums);
      for (int topology = 0; topology < 3; ++topology) {
        double* row = sums + (topology ? kColumns : 0);
        row[kCount] += cherries(0, topology, [](const Direction& way) { return way.count[0]; });
        for (int group = 0; group < kMeasured; ++group) {
          if (!wanted[group]) continue;
          row[kPendant + group] +=
              cherries(group, topology, [&](const Direction& way) { return way.distance[group]; });
        }
      }
    }
  }

  SpannedGene gene;

 private:
  void measure_subtrees() {
    inside_.assign(gene.nodes.size(), {});
    for (int32_t node = 0; node <= gene.root(); ++node) {
      Direction& own = inside_[node];
      std::copy_n(gene.below(node), kGroups, own.count.begin());
      if (node == gene.root()) break;
      for (int group = 0; group < kMeasured; ++group) {
        own.distance[group] += own.count[group] * gene.length(node);
        inside_[gene.parent(node)].distance[group] += own.distance[group];
      }
    }
  }

  // Lists a node's directions, and tells each child what lies outside it.
  void look_around(int32_t node) {
    ways_.assign(2, outside_[node]);
    ways_[1] = {{0, 0, 0, double(gene.nodes[node].hanging)}, {}};
    Direction all = outside_[node];
    for (int32_t child = gene.nodes[node].first_child; child >= 0; child = gene.nodes[child].next_sibling) {
      ways_.push_back(inside_[child]);
      for (int group = 0; group < kMeasured; ++group) all.distance[group] += inside_[child].distance[group];
    }
    for (int32_t child = gene.nodes[node].first_child; child >= 0; child = gene.nodes[child].next_sibling) {
      Direction& beyond = outside_[child];
      for (int group = 0; group < kGroups; ++group)
        beyond.count[group] = inside_.back().count[group] - inside_[child].count[group];
      for (int group = 0; group < kMeasured; ++group)
        beyond.distance[group] =
            all.distance[group] - inside_[child].distance[group] + beyond.count[group] * gene.length(child);
    }
  }

  // An edge is on the internal path of the quartets that have one cherry on each side of it.
  void add_edge(int32_t node, double* sums) const {
    const auto &in = inside_[node].count, &out = outside_[node].count;
    for (int partner = 1; partner < kGroups; ++partner) {
      const int third = partner == 1 ? 2 : 1, fourth = third ^ partner;
      sums[(partner == 1 ? 0 : kColumns) + kInternal] +=
          gene.length(node) *
          (in[0] * in[partner] * out[third] * out[fourth] + out[0] * out[partner] * in[third] * in[fourth]);
    }
  }

  // Sums a value of the group's leaves over the quartets in which that leaf meets its partner at this node:
  // the two lie in different directions, and the other cherry in a third.
  template <class Value>
  double cherries(int group, int topology, Value value) const {
    const int partner = group ^ (topology + 1), third = group ^ (topology ? 1 : 2),
              fourth = third ^ (topology + 1);
    double own = 0, together = 0, sum = 0;
    for (const Direction& way : ways_) {
      own += value(way);
      together += value(way) * way.count[partner];
    }
    const double partners = inside_.back().count[partner];
    for (const Direction& way : ways_)
      sum +=
          way.count[third] * way.count[fourth] *
          ((own - value(way)) * (partners - way.count[partner]) - together + value(way) * way.count[partner]);
    return sum;
  }

  std::vector<Direction> inside_;   // each node's subtree, seen from its parent
  std::vector<Direction> outside_;  // the rest of the gene, seen from the node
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
  std::vector<LengthSums> workers(threads, LengthSums(order));
  auto sums = sum_over_genes({weight.data(), weight.size()}, branches * 2 * kColumns, threads,
                             [&](int64_t gene, int worker, double* row) {
                               workers[worker].gene.load(genes[gene]);
                               for (size_t branch = 0; branch < branches; ++branch) {
                                 if (worker == 0 && branch % 64 == 0) check_interrupt();
                                 workers[worker].add_branch({&arcs[branch * kMeasured], kMeasured},
                                                            &wanted(branch, 0), row + branch * 2 * kColumns);
                               }
                             });
  return Owned(std::move(sums), {branches, 2, kColumns});
}

}  // namespace gq
