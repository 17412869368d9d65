#include "host/families/lengths.hpp"

#include "common/group_state.hpp"
#include "host/families/family.hpp"
#include "host/families/spanned_family.hpp"

namespace gq::families {
namespace {

// Groups are L, R, S and O, whose pendant path is not needed.
constexpr int kMeasured = 3, kOther = 3;
constexpr int kCount = 0, kInternal = 1, kPendant = 2, kColumns = kPendant + kMeasured;

// Some parts of quartets: their number, and the summed lengths of their internal and pendant paths so far.
struct Paths {
  double of[kColumns];

  Paths& operator+=(const Paths& other) {
    for (int column = 0; column < kColumns; ++column) of[column] += other.of[column];
    return *this;
  }
  Paths operator+(Paths other) const { return other += *this; }
  Paths operator*(double factor) const {
    Paths scaled = *this;
    for (double& value : scaled.of) value *= factor;
    return scaled;
  }
  // Each of these parts with each of the others.
  Paths operator*(const Paths& other) const {
    Paths product = *this * other.of[kCount] + other * of[kCount];
    product.of[kCount] = of[kCount] * other.of[kCount];
    return product;
  }
  void lengthen(int column, double length) {
    if (column < kColumns) of[column] += of[kCount] * length;
  }
};

using State = GroupState<Paths, 3>;
constexpr Edge<double> kNoEdge{0, 1};

// An edge lengthens the pendant path of a single leaf, the internal path of a pair, and for a triple, the
// pendant path of the leaf that it lacks.
void climb(State& state, double length) {
  for (int group = 0; group < kMeasured; ++group) state.leaves.of[group].lengthen(kPendant + group, length);
  for (int pair = 0; pair < State::kPairs; ++pair) {
    state.confirmed[pair] += std::exchange(state.unconfirmed[pair], {});
    state.confirmed[pair].lengthen(kInternal, length);
    state.triples[pair][0].lengthen(kPendant + second_of(pair ^ 1), length);
    state.triples[pair][1].lengthen(kPendant + first_of(pair ^ 1), length);
  }
}

void add_share(State& mean, const State& child, double share) {
  for (int group = 0; group < 4; ++group) mean.leaves.of[group] += child.leaves.of[group] * share;
  for (int pair = 0; pair < State::kPairs; ++pair) {
    mean.confirmed[pair] += child.confirmed[pair] * share;
    for (int side = 0; side < 2; ++side) mean.triples[pair][side] += child.triples[pair][side] * share;
  }
}

// What each of a node's children counts for.
double share_of_children(const Family& family, int32_t node) {
  return family.is_duplication(node) ? 1.0 / double(family.children(node).size()) : 1;
}

std::vector<double> expected_leaves(const Family& family) {
  std::vector<double> leaves(family.nodes.size());
  for (int32_t node = 0; node <= family.root(); ++node) {
    leaves[node] = family.nodes[node].label >= 0;
    for (int32_t child : family.children(node))
      leaves[node] += leaves[child] * share_of_children(family, node);
  }
  return leaves;
}

class BranchSums {
 public:
  BranchSums(const Family& family, std::span<const int32_t> order)
      : family_(family), spanned_(order), positions_(order), leaves_(expected_leaves(family)) {
    spanned_.load(
        family.root() + 1, [&](int32_t node) { return family.nodes[node].parent; },
        [&](int32_t node) { return family.nodes[node].label; });
  }

  // For the matching quartets, and then for the conflicting ones.
  void add_branch(std::span<const Arc> arcs, double* sums) {
    spanned_.span(arcs);
    stack_.clear();
    Paths totals[3] = {};
    for (int32_t node : spanned_.nodes) {
      if (const int32_t species = family_.nodes[node].label; species < 0) {
        join_children(node, totals);
      } else {
        State& leaf = stack_.emplace_back();
        for (int group = 0; group < kMeasured; ++group)
          leaf.leaves.of[group].of[kCount] = positions_.within(species, arcs[group]);
      }
      climb(stack_.back(), family_.nodes[node].length);
    }
    std::ranges::copy(totals[0].of, sums);
    std::ranges::copy((totals[1] + totals[2]).of, sums + kColumns);
  }

 private:
  void join_children(int32_t node, Paths* totals) {
    const double share = share_of_children(family_, node);
    GroupLeaves<Paths> hanging{};
    size_t first = stack_.size();
    for (int32_t child : family_.children(node)) {
      first -= spanned_.holds(child);
      if (!spanned_.holds(child)) hanging.of[kOther].of[kCount] += leaves_[child] * share;
    }
    if (family_.is_duplication(node)) {
      State mean{};
      mean.leaves = hanging;
      for (size_t child = first; child < stack_.size(); ++child) add_share(mean, stack_[child], share);
      stack_[first] = mean;
    } else {
      for (size_t child = first + 1; child < stack_.size(); ++child)
        stack_[first].merge(stack_[child], kNoEdge, totals);
      if (hanging.of[kOther].of[kCount] > 0) stack_[first].add(hanging, kNoEdge, totals);
    }
    stack_.resize(first + 1);
  }

  const Family& family_;
  SpannedFamily spanned_;
  Positions positions_;
  std::vector<double> leaves_;
  std::vector<State> stack_;
};

void add_terminal_lengths(const Family& family, double* sums) {
  // Upward: the chance that a subtree keeps two leaves or more, and then the distance to their common
  // ancestor.
  const size_t size = family.nodes.size();
  std::vector<double> branching(size), stem(size);
  for (int32_t node = 0; node <= family.root(); ++node) {
    if (!family.is_duplication(node)) {
      branching[node] = family.nodes[node].label < 0;
    } else {
      for (int32_t child : family.children(node)) {
        branching[node] += branching[child] * share_of_children(family, node);
        stem[node] += stem[child] * share_of_children(family, node);
      }
    }
    stem[node] += branching[node] * family.nodes[node].length;
  }
  // Downward: the chance that a node is kept with a sister, and the length that a leaf there would have.
  struct Above {
    double kept = 1, chance = 0, length = 0;
    bool is_top = true;  // No speciation lies above.
  };
  std::vector<Above> above(size);
  for (int32_t node = family.root(); node >= 0; --node) {
    const Above own = above[node];
    if (const int32_t species = family.nodes[node].label; species >= 0) {
      sums[2 * species] += own.length;
      sums[2 * species + 1] += own.chance;
    }
    const std::span<const int32_t> children = family.children(node);
    for (int32_t child : children) {
      Above& next = above[child];
      const double share = share_of_children(family, node);
      if (family.is_duplication(node)) {
        next = {own.kept * share, own.chance * share, own.length * share, own.is_top};
      } else if (own.is_top && children.size() == 2) {
        // The tree is unrooted, so the path goes on into the sister.
        const int32_t sister = children[0] + children[1] - child;
        next = {own.kept, own.kept * branching[sister], own.kept * stem[sister], false};
      } else {
        next = {own.kept, own.kept, 0, false};
      }
      next.length += next.chance * family.nodes[child].length;
    }
  }
}

}  // namespace

Owned<double> quartet_lengths(const Genes& genes, Roots root_edge, Input<double, 1> weight,
                              Input<int32_t, 1> leaf_order, Input<int32_t, 2> groups, int threads) {
  check_roots(genes, root_edge, threads);
  require(int64_t(weight.size()) == genes.count, "each family needs a weight");
  const auto order = view_species_order(genes, leaf_order);
  const auto arcs = copy_arcs(groups, order.size());
  const size_t branches = arcs.size() / kMeasured;
  auto sums = sum_over_genes({weight.data(), weight.size()}, branches * 2 * kColumns, threads,
                             [&](int64_t index, int worker, double* row) {
                               const Family family = rooted_family(genes, index, root_edge(index));
                               BranchSums summer(family, order);
                               for (size_t branch = 0; branch < branches; ++branch) {
                                 if (worker == 0 && branch % 64 == 0) check_interrupt();
                                 summer.add_branch({&arcs[branch * kMeasured], kMeasured},
                                                   row + branch * 2 * kColumns);
                               }
                             });
  return Owned(std::move(sums), {branches, 2, kColumns});
}

Owned<double> terminal_lengths(const Genes& genes, Roots root_edge, Input<double, 1> weight, int threads) {
  check_roots(genes, root_edge, threads);
  require(int64_t(weight.size()) == genes.count, "each family needs a weight");
  auto sums = sum_over_genes({weight.data(), weight.size()}, 2 * genes.species, threads,
                             [&](int64_t index, int, double* row) {
                               add_terminal_lengths(rooted_family(genes, index, root_edge(index)), row);
                             });
  return Owned(std::move(sums), {size_t(genes.species), 2});
}

}  // namespace gq::families
