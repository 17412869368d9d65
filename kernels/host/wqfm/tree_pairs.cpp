// The other two leaves of such a quartet leave the path from u to v at one node: by one branch for a cherry,
// by two for a star. So each node on the path adds the pairs in all its off-path branches taken together, and
// twice the pairs within each. Pairs must avoid the units of u and v, which takes care only for spread units.
#include "host/wqfm/tree_pairs.hpp"

#include <algorithm>

#include "host/core/parallel.hpp"
#include "host/wqfm/tree_branches.hpp"

namespace gq {
namespace {

// Adds genes to a matrix, each pair of units to either of its two entries.
class PairAdder {
 public:
  PairAdder(int32_t units, double* matrix) : units_(units), matrix_(matrix), walk_(units) {}

  void add(const UnitGene& gene) {
    walk_.read(gene);
    weight_ = gene.weight;
    spread_ = walk_.spread.size();
    climbed_.assign(walk_.single.size(), 0);
    steps_.assign((walk_.single.size() + 1) * spread_, 0);
    walk_.walk([&](std::span<const Branch> branches) { add_node(branches); });
    for (size_t place = 0; place < walk_.single.size(); ++place) {
      const auto [unit, weight] = walk_.single[place];
      for (size_t v = 0; v < spread_; ++v) {
        steps_[(place + 1) * spread_ + v] += steps_[place * spread_ + v];
        entry(unit, walk_.spread[v].unit) += weight_ * weight * steps_[place * spread_ + v];
      }
    }
  }

 private:
  // The branches of a node but the two by which a path crosses it.
  struct OffPath {
    size_t i, j;
    double sum;
    double value;  // what the node adds, were the path's ends single
  };

  double& entry(int32_t u, int32_t v) { return matrix_[u * units_ + v]; }
  double beyond(size_t branch, size_t spread) const { return beyond_[branch * spread_ + spread]; }

  void add_node(std::span<const Branch> branches) {
    summarise(branches);
    const size_t children = branches.size() - 1;
    for (size_t i = 0; i < children; ++i) {
      for (size_t j = i + 1; j <= children; ++j) {
        const OffPath off = off_path(i, j);
        add_spread_ends(off);
        const Branch &from = branches[i], &to = branches[j];
        if (j < children) {
          add_single_ends(from, to, off.value);
        } else {
          for (int32_t place = from.begin; place < from.end; ++place) climbed_[place] += off.value;
        }
      }
    }
  }

  void summarise(std::span<const Branch> branches) {
    branches_ = branches;
    beyond_.assign(branches.size() * spread_, 0);
    inner_with_.assign(spread_, 0);
    inner_.clear();
    all_inner_ = 0;
    for (const Branch& branch : branches) {
      double squares = branch.squares;
      for (const auto [v, weight] : branch.parts) {
        beyond_[inner_.size() * spread_ + v] = weight;
        inner_with_[v] += weight * (branch.sum - weight);
        squares += weight * weight;
      }
      inner_.push_back((branch.sum * branch.sum - squares) / 2);
      all_inner_ += inner_.back();
    }
  }

  double off_weight(const OffPath& off, size_t v) const {
    return walk_.spread[v].weight - beyond(off.i, v) - beyond(off.j, v);
  }

  OffPath off_path(size_t i, size_t j) const {
    OffPath off{i, j, walk_.sum - branches_[i].sum - branches_[j].sum, 0};
    double squares = walk_.squares - branches_[i].squares - branches_[j].squares;
    for (size_t v = 0; v < spread_; ++v) squares += off_weight(off, v) * off_weight(off, v);
    off.value = (off.sum * off.sum - squares) / 2 + 2 * (all_inner_ - inner_[i] - inner_[j]);
    return off;
  }

  // How much of the node's value comes from pairs that hold the spread unit v.
  double holding(const OffPath& off, size_t v) const {
    const auto within = [&](size_t branch) {
      return beyond(branch, v) * (branches_[branch].sum - beyond(branch, v));
    };
    const double weight = off_weight(off, v);
    return weight * (off.sum - weight) + 2 * (inner_with_[v] - within(off.i) - within(off.j));
  }

  // The same for the pairs that hold both u and v.
  double holding_both(const OffPath& off, size_t u, size_t v) const {
    double within = 0;
    for (size_t branch = 0; branch < branches_.size(); ++branch)
      if (branch != off.i && branch != off.j) within += beyond(branch, u) * beyond(branch, v);
    return off_weight(off, u) * off_weight(off, v) + 2 * within;
  }

  void add_spread_ends(const OffPath& off) {
    const std::vector<Part>&from = branches_[off.i].parts, &to = branches_[off.j].parts;
    without_.clear();
    for (const auto [v, weight] : to) {
      without_.push_back(off.value - holding(off, v));
      add_to_singles(off.i, v, weight * without_.back());
    }
    for (const auto [u, weight] : from) {
      const double held = holding(off, u);
      add_to_singles(off.j, u, weight * (off.value - held));
      const bool strays = off_weight(off, u) != 0;
      for (size_t index = 0; index < to.size(); ++index) {
        const int32_t v = to[index].spread;
        const double value = without_[index] - held + (strays ? holding_both(off, u, v) : 0);
        entry(walk_.spread[u].unit, walk_.spread[v].unit) += weight_ * weight * to[index].weight * value;
      }
    }
  }

  void add_to_singles(size_t branch, size_t v, double value) {
    if (branch + 1 == branches_.size()) {
      steps_[v] += value;
      value = -value;
    }
    steps_[branches_[branch].begin * spread_ + v] += value;
    steps_[branches_[branch].end * spread_ + v] -= value;
  }

  void add_single_ends(const Branch& from, const Branch& to, double value) {
    const bool from_is_smaller = from.end - from.begin < to.end - to.begin;
    const Branch &outer = from_is_smaller ? from : to, &inner = from_is_smaller ? to : from;
    const GeneWalk::Unit* single = walk_.single.data();
    for (int32_t u = outer.begin; u < outer.end; ++u) {
      double* row = &entry(single[u].unit, 0);
      const double weight = weight_ * single[u].weight, so_far = climbed_[u] + value;
      for (int32_t v = inner.begin; v < inner.end; ++v)
        row[single[v].unit] += weight * single[v].weight * (so_far + climbed_[v]);
    }
  }

  int64_t units_;
  double* matrix_;
  GeneWalk walk_;

  double weight_;
  size_t spread_;
  std::vector<double> climbed_;  // for each single unit, the values of the nodes from it to the current one
  std::vector<double> steps_;    // single × spread, as differences between consecutive single units

  std::span<const Branch> branches_;
  std::vector<double> beyond_;      // branches × spread
  std::vector<double> inner_;       // the weight of the pairs within each branch
  double all_inner_;                // their sum
  std::vector<double> inner_with_;  // the part of that sum that holds each spread unit
  std::vector<double> without_;
};

}  // namespace

std::vector<double> pair_affinities(const TreeSubproblem& genes, int threads) {
  const int64_t units = genes.units, count = genes.genes.size();
  // Gene g goes to matrix g % matrices, whose number depends on the size alone; together they take 128 MB.
  const int64_t matrices = std::clamp<int64_t>(std::min((16 << 20) / (units * units), count / 32), 1, 16);
  const int64_t round = matrices * std::max<int64_t>(1, (4 << 20) / (units * (units + 100)));
  std::vector<std::vector<double>> sums(matrices);
  for (std::vector<double>& sum : sums) sum.resize(units * units);
  for (int64_t first = 0; first < count; first += round) {
    parallel_for(matrices, threads, [&](int64_t matrix, int) {
      PairAdder adder(units, sums[matrix].data());
      for (int64_t gene = first + matrix; gene < std::min(count, first + round); gene += matrices)
        adder.add(genes.genes[gene]);
    });
  }
  std::vector<double> total = std::move(sums[0]);
  for (int64_t matrix = 1; matrix < matrices; ++matrix)
    for (size_t cell = 0; cell < total.size(); ++cell) total[cell] += sums[matrix][cell];
  for (int64_t u = 0; u < units; ++u) {
    total[u * units + u] = 0;
    for (int64_t v = 0; v < u; ++v) total[v * units + u] = total[u * units + v] += total[v * units + u];
  }
  return total;
}

}  // namespace gq
