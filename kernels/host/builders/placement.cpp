#include "host/builders/placement.hpp"

#include <limits>

namespace gq::builders {
namespace {

// The distance from the new taxon to a point of the tree, as the leaves on one side of that point have it.
// A leaf's weight halves at each node, and unknown distances have none.
struct Estimate {
  double sum = 0;
  double weight = 0;

  Estimate moved(double away_from_leaves) const { return {sum - weight * away_from_leaves, weight}; }
  Estimate joined(Estimate other) const { return {(sum + other.sum) / 2, (weight + other.weight) / 2}; }
  // Near underflow, the quotient has lost its digits.
  bool known() const { return weight > 1e-290; }
  double mean() const { return sum / weight; }
};

}  // namespace

Owned<int64_t> best_edges(Input<int32_t, 1> parent, Input<int32_t, 1> taxon, Input<double, 1> length,
                          Input<double, 2> sums, Input<double, 2> weights) {
  const int32_t root = int32_t(parent.size()) - 1;
  require(root > 0 && taxon.size() == parent.size() && length.size() == parent.size() &&
              weights.shape(0) == sums.shape(0) && weights.shape(1) == sums.shape(1),
          "the arrays differ in size");
  std::vector<int32_t> first_child(root + 1, -1);
  for (int32_t node = root - 1; node >= 0; --node) {
    require(parent(node) > node && parent(node) <= root, "the tree is not in postorder");
    first_child[parent(node)] = node;
  }
  for (int32_t node = 0; node <= root; ++node) {
    require(taxon(node) < int64_t(sums.shape(1)) && (taxon(node) < 0) == (first_child[node] >= 0),
            "the tree does not fit the distances");
  }

  std::vector<int64_t> best(sums.shape(0), -1);
  std::vector<Estimate> below(root + 1), above(root + 1);  // Both at the top of the node's edge.
  for (size_t row = 0; row < best.size(); ++row) {
    for (int32_t node = 0; node < root; ++node) {
      const Estimate own = taxon(node) < 0 ? below[first_child[node]].joined(below[node - 1])
                                           : Estimate{sums(row, taxon(node)), weights(row, taxon(node))};
      below[node] = own.moved(length(node));
    }
    double shortest = std::numeric_limits<double>::infinity();
    for (int32_t node = root - 1; node >= 0; --node) {
      const int32_t up = parent(node), sister = node == up - 1 ? first_child[up] : up - 1;
      above[node] = above[up].moved(length(up)).joined(below[sister]);
      if (!above[node].known() || !below[node].known()) continue;
      // Twice the length of the edge by which the taxon would hang here.
      const double pendant = above[node].mean() + below[node].mean();
      if (pendant < shortest) shortest = pendant, best[row] = node;
    }
  }
  return Owned(std::move(best));
}

}  // namespace gq::builders
