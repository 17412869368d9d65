// Balanced minimum evolution: shortens a tree by NNI and SPR moves until none is left that helps.
//
// Recomputing the averages costs n² whatever the tree's shape, so each round makes many moves at once.
#include "host/builders/balanced.hpp"

#include <random>

#include "host/builders/balanced_moves.hpp"

namespace gq::builders {
namespace {

constexpr int64_t kForksPerTask = 16;
constexpr int64_t kPatiencePerTaxon = 6;
constexpr int kLongestScramble = 16;
constexpr int64_t kTaxaWorthThreads = 300;
// Relative to the tree's length, and well above the rounding error of that sum.
constexpr double kLeastGain = 1e-13;

class BalancedSearch {
 public:
  BalancedSearch(Distances distances, Topology start, double* table, int threads)
      : threads_(distances.taxa < kTaxaWorthThreads ? 1 : std::max(threads, 1)),
        tree_(std::move(start)),
        averages_(distances, table, threads_),
        finders_(threads_, MoveFinder(tree_, averages_)),
        unsettled_(tree_.taxa - 2, true) {}

  EdgeList run(int64_t kicks) {
    averages_.assign(tree_);
    settle_everywhere();
    if (kicks > 0 && tree_.taxa > 4) {
      explore(kicks);
      settle_everywhere();
    }
    return edges();
  }

 private:
  struct Regraft {
    int32_t pruned, target;
  };

  // Follows up the junctions near the last moves, until they offer no more.
  void settle() {
    while (apply(independent(find_moves()))) continue;
  }

  void settle_everywhere() {
    while (true) {
      unsettled_.assign(unsettled_.size(), true);
      if (!apply(independent(find_moves()))) return;
      settle();
    }
  }

  // Noisy matrices have many local optima. Scrambles the tree around a short edge, lets it settle, and keeps
  // the outcome if it is shorter.
  void explore(int64_t kicks) {
    Topology best = tree_;
    double best_length = averages_.tree_length();
    std::vector<int32_t> ports = by_edge_length();
    for (int64_t failures = 0; kicks > 0 && failures < kPatiencePerTaxon * tree_.taxa; --kicks, ++failures) {
      scramble(ports[std::min(random_() % ports.size(), random_() % ports.size())]);
      averages_.assign(tree_);
      settle();
      if (averages_.tree_length() < best_length - kLeastGain * std::abs(best_length)) {
        best = tree_, best_length = averages_.tree_length(), ports = by_edge_length(), failures = 0;
      }
      tree_ = best;
    }
    averages_.assign(tree_);
  }

  // A port of each internal edge, the shortest edge first.
  std::vector<int32_t> by_edge_length() const {
    std::vector<std::pair<double, int32_t>> edges;
    for (const Layout::Fork& fork : averages_.layout.forks_of(0).subspan(1)) {
      edges.emplace_back(averages_.edge_length(fork.node), node(fork.node).port);
    }
    std::sort(edges.begin(), edges.end());
    std::vector<int32_t> ports;
    for (const auto& edge : edges) ports.push_back(edge.second);
    return ports;
  }

  // Random NNI moves along a random walk.
  void scramble(int32_t port) {
    for (int steps = 2 + random_() % kLongestScramble; steps > 0; --steps) {
      do port = tree_.turn(port, 1 + random_() % 2);
      while (tree_.is_leaf(tree_.mate[port]));
      const int32_t other = tree_.mate[port];
      unsettle_around(port);
      unsettle_around(other);
      const int32_t pruned = tree_.turn(port, 1 + random_() % 2);
      tree_.regraft(pruned, tree_.turn(other, 1 + random_() % 2));
      port = other;
    }
  }

  const Layout::Node& node(int32_t index) const { return averages_.layout.nodes[index]; }

  std::vector<Move> find_moves() {
    std::vector<Move> moves;
    for (const Layout::Fork& fork : averages_.layout.forks) {
      if (unsettled_[tree_.junction(node(fork.node).port)]) moves.push_back({.fork = fork.node});
    }
    const double least_gain = kLeastGain * std::abs(averages_.tree_length());
    parallel_for((moves.size() + kForksPerTask - 1) / kForksPerTask, threads_, [&](int64_t task, int worker) {
      for (int64_t i = task * kForksPerTask; i < std::min(std::ssize(moves), (task + 1) * kForksPerTask);
           ++i) {
        moves[i] = finders_[worker].best_move(moves[i].fork, least_gain);
      }
    });
    std::erase_if(moves, [](const Move& move) { return move.target < 0; });
    std::stable_sort(moves.begin(), moves.end(),
                     [](const Move& a, const Move& b) { return a.gain > b.gain; });
    return moves;
  }

  // The best moves whose paths share no junction, so that making one leaves the others meaningful.
  std::vector<Regraft> independent(const std::vector<Move>& moves) {
    unsettled_.assign(unsettled_.size(), false);
    std::vector<bool> taken(averages_.layout.nodes.size());
    std::vector<Regraft> chosen;
    std::vector<int32_t> path;
    for (const Move& move : moves) {
      unsettled_[tree_.junction(move.pruned)] = true;
      int32_t a = move.fork, b = move.on_root_path ? move.target : node(move.target).parent;
      for (path.assign({a, b}); a != b;) {
        int32_t& deeper = node(a).depth > node(b).depth ? a : b;
        path.push_back(deeper = node(deeper).parent);
      }
      if (std::any_of(path.begin(), path.end(), [&](int32_t fork) { return taken[fork]; })) continue;
      for (const int32_t fork : path) {
        taken[fork] = true;
        unsettle_around(node(fork).port);
      }
      const int32_t port = node(move.target).port;
      chosen.push_back({move.pruned, move.on_root_path ? port : tree_.mate[port]});
    }
    return chosen;
  }

  void unsettle_around(int32_t port) {
    unsettled_[tree_.junction(port)] = true;
    for (int steps = 0; steps < 3; ++steps) {
      const int32_t neighbour = tree_.mate[tree_.turn(port, steps)];
      if (!tree_.is_leaf(neighbour)) unsettled_[tree_.junction(neighbour)] = true;
    }
  }

  // Moves still alter each other's gains a little. If together they do not help, the better half is tried.
  bool apply(const std::vector<Regraft>& moves) {
    if (moves.empty()) return false;
    const Topology before = tree_;
    const double length = averages_.tree_length();
    for (size_t count = moves.size(); count > 0; count /= 2) {
      for (size_t i = 0; i < count; ++i) tree_.regraft(moves[i].pruned, moves[i].target);
      averages_.assign(tree_);
      if (averages_.tree_length() < length) return true;
      tree_ = before;
    }
    averages_.assign(tree_);
    return false;
  }

  EdgeList edges() const {
    const auto id = [&](int32_t port) {
      return tree_.is_leaf(port) ? port : tree_.taxa + tree_.junction(port);
    };
    EdgeList edges;
    for (int32_t index = 0; index < std::ssize(averages_.layout.nodes); ++index) {
      edges.add(id(node(index).port), id(tree_.mate[node(index).port]), averages_.edge_length(index));
    }
    return edges;
  }

  const int threads_;
  Topology tree_;
  Averages averages_;
  std::vector<MoveFinder> finders_;
  std::vector<bool> unsettled_;
  std::mt19937 random_;  // Its sequence is fixed by the standard, so a matrix has one tree everywhere.
};

Topology topology_of(int32_t taxa, const Input<int32_t, 2>& edges) {
  require(edges.shape(0) == size_t(2 * taxa - 3) && edges.shape(1) == 2, "the starting tree must be binary");
  Topology tree{taxa, std::vector<int32_t>(4 * taxa - 6)};
  std::vector<int> degree(2 * taxa - 2);
  const auto next_port = [&](int32_t node) {
    require(node >= 0 && node < 2 * taxa - 2 && degree[node] < (node < taxa ? 1 : 3),
            "the starting tree must be binary");
    return (node < taxa ? node : taxa + 3 * (node - taxa)) + degree[node]++;
  };
  for (size_t edge = 0; edge < edges.shape(0); ++edge)
    tree.link(next_port(edges(edge, 0)), next_port(edges(edge, 1)));
  return tree;
}

}  // namespace

Edges shorten(Input<double, 2> matrix, Input<int32_t, 2> start, Output<double, 2> table, int64_t kicks,
              int threads) {
  const Distances distances(matrix);
  require(table.size() == matrix.size(), "the work space must have the size of the matrix");
  BalancedSearch search(distances, topology_of(distances.taxa, start), table.data(), threads);
  return search.run(kicks).arrays();
}

}  // namespace gq::builders
