// Finds the best SPR move of the three subtrees at a fork. An NNI is an SPR move to a neighbouring edge.
//
// Attaching a subtree X to the edge between P and Q lengthens a tree by (Δ(X,P) + Δ(X,Q) − Δ(P,Q))/2 and a
// constant, with averages taken in the tree without X. Pruning X from beside A, k forks away within P,
// changes Δ(P,Q) by (Δ(A,Q) − Δ(X,Q))/2^(k+1). Moving A the same way needs the same averages, so a vector
// holds both.
#pragma once

#include "host/builders/balanced_tree.hpp"

namespace gq::builders {

struct Move {
  double gain = 0;
  int32_t fork = -1;    // A node of the layout, as is the target.
  int32_t pruned = -1;  // The fork's port that leads to the subtree.
  int32_t target = -1;
  bool on_root_path = false;  // Whether the target edge is reached from below.
};

class MoveFinder {
 public:
  MoveFinder(const Topology& tree, const Averages& averages)
      : tree_(tree), averages_(averages), layout_(averages.layout) {}

  Move best_move(int32_t fork, double least_gain) {
    to_subtree_.resize(layout_.nodes.size()), behind_.resize(layout_.nodes.size());
    best_ = {least_gain, fork};
    const int32_t left = fork + 1, right = layout_.nodes[left].sibling;
    for (const auto& [into, other] : {std::pair{left, right}, std::pair{right, left}}) {
      choose_movers(fork, other, layout_.nodes[fork].port, port_towards(other));
      fold(into);
      const Pair behind = both(averages_.above(into));
      set_origin(into, to_subtree_[into], behind);
      descend(into, behind, 1);
    }
    choose_movers(left, right, port_towards(left), port_towards(right));
    ascend(fork);
    return best_;
  }

 private:
  using Pair = double __attribute__((vector_size(16)));

  static Pair both(double value) { return Pair{value, value}; }
  int32_t port_towards(int32_t child) const { return tree_.mate[layout_.nodes[child].port]; }

  void choose_movers(int32_t first_row, int32_t second_row, int32_t first_port, int32_t second_port) {
    rows_[0] = averages_.row(first_row), rows_[1] = averages_.row(second_row);
    ports_[0] = first_port, ports_[1] = second_port;
  }

  // Twice the cost of attaching each mover to an edge. The halving is 2^−(k+1).
  static Pair cost(Pair ahead, Pair behind, double across, double halving) {
    return behind + ahead - across + halving * (ahead - Pair{ahead[1], ahead[0]});
  }

  void set_origin(int32_t edge, Pair ahead, Pair behind) {
    origin_ = cost(ahead, behind, averages_.across[edge], 0.5);
    to_beat_ = origin_ - 2 * best_.gain;
  }

  void consider(Pair costs, int32_t edge, bool on_root_path) {
    for (int mover = 0; mover < 2; ++mover) {
      if (costs[mover] < to_beat_[mover]) [[unlikely]] {
        best_ = {(origin_[mover] - costs[mover]) / 2, best_.fork, ports_[mover], edge, on_root_path};
        to_beat_ = origin_ - 2 * best_.gain;
      }
    }
  }

  // Δ from each mover to every subtree of this one.
  void fold(int32_t top) {
    Pair* to_subtree = to_subtree_.data();
    const double *first = rows_[0], *second = rows_[1];
    for (const Layout::Leaf& leaf : layout_.leaves_of(top))
      to_subtree[leaf.node] = Pair{first[leaf.taxon], second[leaf.taxon]};
    const auto forks = layout_.forks_of(top);
    for (auto fork = forks.rbegin(); fork != forks.rend(); ++fork) {
      to_subtree[fork->node] = (to_subtree[fork->node + 1] + to_subtree[fork->right]) / 2;
    }
  }

  // Tries every edge below one whose halving is 2^−steps.
  void descend(int32_t top, Pair behind_top, int32_t steps) {
    const Pair* to_subtree = to_subtree_.data();
    Pair* behind = behind_.data();
    const double *across = averages_.across.data(), *halvings = averages_.halvings();
    const int32_t offset = steps + 1 - layout_.nodes[top].depth;
    behind[top] = behind_top;
    for (const Layout::Fork& fork : layout_.forks_of(top)) {
      const int32_t left = fork.node + 1, right = fork.right;
      const double halving = halvings[fork.depth + offset];
      const Pair to_left = to_subtree[left], to_right = to_subtree[right], passed = behind[fork.node];
      const Pair left_costs = cost(to_left, behind[left] = (passed + to_right) / 2, across[left], halving);
      const Pair right_costs = cost(to_right, behind[right] = (passed + to_left) / 2, across[right], halving);
      const auto better = (left_costs < right_costs ? left_costs : right_costs) < to_beat_;
      if (better[0] | better[1]) [[unlikely]] {
        consider(left_costs, left, false);
        consider(right_costs, right, false);
      }
    }
  }

  // Tries every edge outside a fork's subtree. On the way to the root, what lies ahead is above.
  void ascend(int32_t fork) {
    path_.clear();
    for (int32_t node = fork; node != 0; node = layout_.nodes[node].parent) path_.push_back(node);
    Pair* ahead = to_subtree_.data();
    ahead[0] = Pair{rows_[0][0], rows_[1][0]};
    for (auto node = path_.rbegin(); node != path_.rend(); ++node) {
      const Layout::Node& at = layout_.nodes[*node];
      fold(at.sibling);
      ahead[*node] = (ahead[at.parent] + ahead[at.sibling]) / 2;
    }
    Pair behind = both(averages_.below(fork));
    set_origin(fork, ahead[fork], behind);
    int32_t steps = 1;
    for (const int32_t node : path_) {
      const int32_t parent = layout_.nodes[node].parent, sibling = layout_.nodes[node].sibling;
      const double halving = averages_.halvings()[++steps];
      const Pair behind_sibling = (behind + ahead[parent]) / 2;
      consider(cost(ahead[sibling], behind_sibling, averages_.across[sibling], halving), sibling, false);
      descend(sibling, behind_sibling, steps);
      behind = (behind + ahead[sibling]) / 2;
      consider(cost(ahead[parent], behind, averages_.across[parent], halving), parent, true);
    }
  }

  const Topology& tree_;
  const Averages& averages_;
  const Layout& layout_;
  std::vector<Pair> to_subtree_, behind_;
  std::vector<int32_t> path_;
  const double* rows_[2];
  int32_t ports_[2];
  Pair origin_, to_beat_;
  Move best_;
};

}  // namespace gq::builders
