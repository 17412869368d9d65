// A binary tree under rearrangement, and the balanced averages of a distance matrix on it.
//
// The balanced average Δ(X, Y) of two disjoint subtrees is the distance for two leaves, and otherwise the
// plain mean over the two children of either.
#pragma once

#include <cmath>
#include <span>

#include "host/builders/distance_tree.hpp"
#include "host/core/parallel.hpp"

namespace gq::builders {

// An unrooted binary tree. Every edge links two ports: taxon t has port t, and each junction three in a row.
struct Topology {
  int32_t taxa;
  std::vector<int32_t> mate;

  bool is_leaf(int32_t port) const { return port < taxa; }
  int32_t junction(int32_t port) const { return (port - taxa) / 3; }
  int32_t turn(int32_t port, int steps) const {
    return taxa + 3 * junction(port) + (port - taxa + steps) % 3;
  }
  void link(int32_t a, int32_t b) { mate[a] = b, mate[b] = a; }

  // Moves the subtree beyond a junction's port, with that junction, to the edge at the target port.
  void regraft(int32_t pruned, int32_t target) {
    const int32_t a = turn(pruned, 1), b = turn(pruned, 2);
    link(mate[a], mate[b]);
    link(b, mate[target]);
    link(a, target);
  }
};

// The tree hung from taxon 0, in preorder: a fork's first child follows it. A node also names the edge above
// it.
struct Layout {
  struct Node {
    int32_t port;  // The one that faces up.
    int32_t parent, sibling, depth;
    int32_t first_leaf, end_leaf, first_fork;
  };
  struct Leaf {
    int32_t node, taxon, depth;
  };
  struct Fork {
    int32_t node, right, depth;
  };
  std::vector<Node> nodes;
  std::vector<Leaf> leaves;
  std::vector<Fork> forks;

  bool is_leaf(int32_t node) const { return nodes[node].end_leaf == nodes[node].first_leaf + 1; }
  std::span<const Leaf> leaves_of(int32_t node) const {
    return {leaves.data() + nodes[node].first_leaf, leaves.data() + nodes[node].end_leaf};
  }
  std::span<const Fork> forks_of(int32_t node) const {
    return {forks.data() + nodes[node].first_fork, leaves_of(node).size() - 1};
  }

  void assign(const Topology& tree) {
    nodes.clear(), leaves.clear(), forks.clear();
    std::vector<std::pair<int32_t, int32_t>> pending{{tree.mate[0], -1}};
    while (!pending.empty() && nodes.size() < tree.mate.size()) {
      const auto [port, parent] = pending.back();
      pending.pop_back();
      const int32_t node = nodes.size(), depth = parent < 0 ? 0 : nodes[parent].depth + 1,
                    leaf = leaves.size();
      nodes.push_back({port, parent, -1, depth, leaf, leaf + 1, int32_t(forks.size())});
      if (parent >= 0 && node != parent + 1) {
        nodes[node].sibling = parent + 1;
        nodes[parent + 1].sibling = forks[nodes[parent].first_fork].right = node;
      }
      if (tree.is_leaf(port)) {
        leaves.push_back({node, port, depth});
      } else {
        forks.push_back({node, -1, depth});
        pending.emplace_back(tree.mate[tree.turn(port, 2)], node);
        pending.emplace_back(tree.mate[tree.turn(port, 1)], node);
      }
    }
    require(std::ssize(nodes) == 2 * tree.taxa - 3, "the edges do not form a tree");
    for (auto fork = forks.rbegin(); fork != forks.rend(); ++fork)
      nodes[fork->node].end_leaf = nodes[fork->right].end_leaf;
  }
};

// One row for each fork: Δ from its subtree to each taxon outside, and from the rest of the tree to each
// taxon inside. Any other Δ is a fold of such a row, so the table is no larger than the matrix.
class Averages {
 public:
  Averages(Distances distances, double* table, int threads)
      : d_(distances), table_(table), threads_(threads) {
    // Weights beyond this depth vanish in any sum, and would slow it as subnormal numbers.
    constexpr int kDeepest = 200;
    halvings_.resize(d_.taxa + 2);
    for (int depth = 0; depth < std::min<int>(kDeepest, halvings_.size()); ++depth)
      halvings_[depth] = std::ldexp(1, -depth);
  }

  Layout layout;
  // For each edge, Δ between its two sides.
  std::vector<double> across;

  const double* halvings() const { return halvings_.data(); }
  const double* row(int32_t node) const {
    return layout.is_leaf(node) ? d_[layout.nodes[node].port] : fork_row(node);
  }

  void assign(const Topology& tree) {
    layout.assign(tree);
    average_upwards();
    average_downwards();
  }

  // Δ between the two other branches at the upper end of an edge, and at its lower end. Zero at a taxon.
  double above(int32_t node) const {
    const Layout::Node& at = layout.nodes[node];
    return node == 0 ? 0 : across[at.parent] + across[at.sibling] - across[node];
  }
  double below(int32_t node) const {
    return layout.is_leaf(node) ? 0
                                : across[node + 1] + across[layout.nodes[node + 1].sibling] - across[node];
  }

  double edge_length(int32_t node) const { return across[node] - (above(node) + below(node)) / 2; }

  double tree_length() const {
    double length = across[0];
    for (const Layout::Fork& fork : layout.forks) length += below(fork.node) / 2;
    return length;
  }

 private:
  double* fork_row(int32_t node) const { return table_ + layout.nodes[node].first_fork * d_.taxa; }

  void average_upwards() {
    constexpr int64_t kColumns = 512;
    parallel_for((d_.taxa + kColumns - 1) / kColumns, threads_, [&](int64_t block, int) {
      const int64_t first = block * kColumns, last = std::min(d_.taxa, first + kColumns);
      for (auto fork = layout.forks.rbegin(); fork != layout.forks.rend(); ++fork) {
        const double *left = row(fork->node + 1), *right = row(fork->right);
        double* mean = fork_row(fork->node);
        for (int64_t taxon = first; taxon < last; ++taxon) mean[taxon] = (left[taxon] + right[taxon]) / 2;
      }
    });
  }

  void average_downwards() {
    across.resize(layout.nodes.size());
    for (int32_t node = 0; node < std::ssize(layout.nodes); ++node) {
      const Layout::Node& at = layout.nodes[node];
      const double* beyond = node == 0 ? d_[0] : fork_row(at.parent);
      const double* beside = node == 0 ? d_[0] : row(at.sibling);
      if (layout.is_leaf(node)) {
        across[node] = (beyond[at.port] + beside[at.port]) / 2;
        continue;
      }
      double* own = fork_row(node);
      double sum = 0;
      for (const Layout::Leaf& leaf : layout.leaves_of(node)) {
        const double mean = own[leaf.taxon] = (beyond[leaf.taxon] + beside[leaf.taxon]) / 2;
        sum += mean * halvings_[leaf.depth - at.depth];
      }
      across[node] = sum;
    }
  }

  const Distances d_;
  double* const table_;
  const int threads_;
  std::vector<double> halvings_;
};

}  // namespace gq::builders
