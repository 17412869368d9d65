#include "host/builders/joining.hpp"

#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "host/core/parallel.hpp"

namespace gq::builders {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The clusters not yet joined. Each keeps the row and column of one of its taxa.
struct Clusters {
  double* cells;
  int64_t taxa;
  std::vector<int32_t> alive, node;
  int32_t next_node;
  EdgeList edges;

  explicit Clusters(Output<double, 2>& matrix)
      : cells(matrix.data()), taxa(Distances(matrix).taxa), alive(taxa), next_node(taxa) {
    std::iota(alive.begin(), alive.end(), 0);
    node = alive;
  }

  double* operator[](int64_t row) const { return cells + row * taxa; }

  void join(int32_t kept, int32_t gone, double kept_length, double gone_length) {
    check_interrupt();
    edges.add(node[kept], next_node, kept_length);
    edges.add(node[gone], next_node, gone_length);
    node[kept] = next_node++;
    alive.erase(std::lower_bound(alive.begin(), alive.end(), gone));
  }
};

// Joins the pair that minimises d(i,j) − u(i) − u(j), where u is the row sum over the number of other pairs'
// clusters. A row's minimum is remembered, and can since have fallen by no more than u has risen anywhere,
// so few rows need to be read again for each join.
class NeighbourJoining {
 public:
  NeighbourJoining(Clusters clusters, bool bionj)
      : d_(std::move(clusters)),
        bionj_(bionj),
        sum_(d_.taxa),
        mean_(d_.taxa),
        floor_(d_.taxa, -kInfinity),
        offset_(d_.taxa) {}

  EdgeList run() {
    for (const int32_t i : d_.alive) {
      sum_[i] = std::accumulate(d_[i], d_[i] + d_.taxa, 0.0);
      mean_[i] = sum_[i] / (d_.taxa - 2);
      tolerance_ = std::max(tolerance_, 1e-13 * std::abs(mean_[i]));
    }
    while (d_.alive.size() > 3) {
      const auto [i, j] = closest_pair();
      join(std::min(i, j), std::max(i, j));
    }
    for (int k = 0; k < 3; ++k) {
      const int32_t a = d_.alive[k], b = d_.alive[(k + 1) % 3], c = d_.alive[(k + 2) % 3];
      d_.edges.add(d_.node[a], d_.next_node, (d_[a][b] + d_[a][c] - d_[b][c]) / 2);
    }
    return std::move(d_.edges);
  }

 private:
  // The least d(i,j) − u(j). Joined clusters have u = −∞.
  double scan(int32_t i) {
    using Pair = double __attribute__((vector_size(16), aligned(8)));
    const double own_mean = std::exchange(mean_[i], -kInfinity);
    const double *row = d_[i], *mean = mean_.data();
    Pair lanes[4];
    std::fill_n(lanes, 4, Pair{kInfinity, kInfinity});
    int64_t j = 0;
    for (; j + 8 <= d_.taxa; j += 8) {
      for (int k = 0; k < 4; ++k) {
        const int64_t at = j + 2 * k;
        const Pair value = Pair{row[at], row[at + 1]} - Pair{mean[at], mean[at + 1]};
        lanes[k] = lanes[k] < value ? lanes[k] : value;
      }
    }
    double least = kInfinity;
    for (const Pair& lane : lanes) least = std::min({least, lane[0], lane[1]});
    for (; j < d_.taxa; ++j) least = std::min(least, row[j] - mean[j]);
    mean_[i] = own_mean;
    floor_[i] = least + rise_;
    return least;
  }

  std::pair<int32_t, int32_t> closest_pair() {
    const auto bound = [&](int32_t i) { return floor_[i] - rise_ - mean_[i]; };
    int32_t best_row = d_.alive[0];
    double best = kInfinity;
    for (const int32_t i : d_.alive) {
      if (const double value = bound(i); value < best) best = value, best_row = i;
    }
    double row_least = scan(best_row);
    best = row_least - mean_[best_row];
    for (const int32_t i : d_.alive) {
      if (bound(i) >= best - tolerance_) continue;
      if (const double least = scan(i); least - mean_[i] < best - tolerance_) {
        best = least - mean_[i], row_least = least, best_row = i;
      }
    }
    const auto partner = std::find_if(d_.alive.begin(), d_.alive.end(), [&](int32_t j) {
      return j != best_row && d_[best_row][j] - mean_[j] <= row_least;
    });
    require(partner != d_.alive.end(), "distances must be finite");
    return {best_row, *partner};
  }

  // BioNJ's variances start as the distances and are reduced with the same weights, so the two always differ
  // by an offset for each cluster: V(i,j) = d(i,j) + offset(i) + offset(j).
  double weight_of_first(int32_t i, int32_t j, double variance) const {
    if (!bionj_ || std::abs(variance) <= tolerance_) return 0.5;
    return std::clamp(0.5 + (mean_[j] - mean_[i] + offset_[j] - offset_[i]) / (2 * variance), 0.0, 1.0);
  }

  void join(int32_t i, int32_t j) {
    const double between = d_[i][j], variance = between + offset_[i] + offset_[j];
    const double length_i = (between + mean_[i] - mean_[j]) / 2, length_j = between - length_i;
    const double mu = weight_of_first(i, j, variance), shift = mu * length_i + (1 - mu) * length_j;
    offset_[i] = mu * offset_[i] + (1 - mu) * offset_[j] + shift - mu * (1 - mu) * variance;
    d_.join(i, j, length_i, length_j);
    const double per_other = 1.0 / (d_.alive.size() - 2);
    double new_sum = 0, largest_rise = -kInfinity;
    for (const int32_t m : d_.alive) {
      if (m == i) continue;
      const double joined = mu * d_[i][m] + (1 - mu) * d_[j][m] - shift;
      sum_[m] += joined - d_[i][m] - d_[j][m];
      d_[i][m] = d_[m][i] = joined;
      new_sum += joined;
      largest_rise = std::max(largest_rise, sum_[m] * per_other - mean_[m]);
      mean_[m] = sum_[m] * per_other;
    }
    rise_ += largest_rise;
    sum_[i] = new_sum, mean_[i] = new_sum * per_other, mean_[j] = -kInfinity;
    // The new cluster's own row answers for all its pairs.
    scan(i);
  }

  Clusters d_;
  const bool bionj_;
  std::vector<double> sum_, mean_, floor_, offset_;
  double rise_ = 0, tolerance_ = 0;
};

// By chains of nearest neighbours. A NaN is an unknown distance, left out of means; clusters with no known
// distance at all are joined last, above everything else.
EdgeList join_by_means(Clusters d) {
  std::vector<double> height(d.taxa), size(d.taxa, 1);
  std::vector<int32_t> chain;
  std::vector<bool> isolated(d.taxa);
  const auto join = [&](int32_t i, int32_t j, double at) {
    d.join(i, j, at - height[i], at - height[j]);
    for (const int32_t m : d.alive) {
      const double a = d[i][m], b = d[j][m];
      d[i][m] = d[m][i] = std::isnan(a)   ? b
                          : std::isnan(b) ? a
                                          : a + (b - a) * (size[j] / (size[i] + size[j]));
    }
    height[i] = at, size[i] += size[j];
  };
  while (true) {
    if (chain.empty()) {
      const auto start =
          std::find_if(d.alive.begin(), d.alive.end(), [&](int32_t i) { return !isolated[i]; });
      if (start == d.alive.end()) break;
      chain.push_back(*start);
    }
    const int32_t tip = chain.back(), previous = chain.size() > 1 ? chain[chain.size() - 2] : -1;
    int32_t nearest = previous;
    double least = previous < 0 ? kInfinity : d[tip][previous];
    for (const int32_t m : d.alive) {
      if (d[tip][m] < least && m != tip) least = d[tip][m], nearest = m;
    }
    if (nearest != previous) {
      chain.push_back(nearest);
    } else if (previous < 0) {
      isolated[tip] = true;
      chain.clear();
    } else {
      chain.resize(chain.size() - 2);
      join(std::min(tip, previous), std::max(tip, previous), least / 2);
    }
  }
  const double top = *std::max_element(height.begin(), height.end());
  while (d.alive.size() > 1) join(d.alive[0], d.alive[1], top);
  return std::move(d.edges);
}

}  // namespace

Edges neighbour_joining(Output<double, 2> matrix, bool bionj) {
  return NeighbourJoining(Clusters(matrix), bionj).run().arrays();
}

Edges upgma(Output<double, 2> matrix) { return join_by_means(Clusters(matrix)).arrays(); }

void fill_from_tree(Output<double, 2> matrix, Input<bool, 2> gaps, Input<int32_t, 1> parents,
                    Input<int32_t, 1> taxa, Input<double, 1> lengths, int threads) {
  const int64_t n = matrix.shape(0), nodes = parents.size();
  require(matrix.shape(1) == size_t(n) && gaps.size() == matrix.size() && nodes > 0 &&
              taxa.size() == size_t(nodes) && lengths.size() == size_t(nodes),
          "the arrays differ in size");
  const int32_t *parent = parents.data(), *taxon = taxa.data();
  std::vector<double> depth(nodes);
  for (int64_t node = nodes - 2; node >= 0; --node) {
    require(parent[node] > node && parent[node] < nodes && taxon[node] < n,
            "the tree does not fit the matrix");
    depth[node] = depth[parent[node]] + lengths.data()[node];
  }
  parallel_for(nodes - 1, threads, [&](int64_t leaf, int) {
    if (taxon[leaf] < 0) return;
    const bool* marked = gaps.data() + taxon[leaf] * n;
    if (std::find(marked, marked + n, true) == marked + n) return;
    // A later node of the postorder is an ancestor, or lies below the first ancestor that follows it.
    for (int64_t node = leaf + 1, ancestor = parent[leaf]; node + 1 < nodes; ++node) {
      if (node == ancestor) ancestor = parent[node];
      if (taxon[node] < 0 || !marked[taxon[node]]) continue;
      matrix.data()[taxon[leaf] * n + taxon[node]] = matrix.data()[taxon[node] * n + taxon[leaf]] =
          depth[leaf] + depth[node] - 2 * depth[ancestor];
    }
  });
}

}  // namespace gq::builders
