#include "host/wqfm/tree_stars.hpp"

#include <algorithm>
#include <numeric>

namespace gq {

bool GeneStars::any_in(const UnitGene& gene) {
  return gene.nodes.back().children > 3 ||
         std::any_of(gene.nodes.begin(), gene.nodes.end() - 1,
                     [](const UnitNode& node) { return node.children > 2; });
}

GeneStars::GeneStars(const UnitGene& gene, GeneWalk& walk) : weight_(gene.weight) {
  walk.read(gene);
  single_ = walk.single;
  walk.walk([&](std::span<const Branch> branches) {
    const Branch& rest = branches.back();
    const bool is_root = rest.parts.empty() && size_t(rest.end - rest.begin) == single_.size();
    if (branches.size() - is_root < 4) return;
    Polytomy& polytomy = polytomies_.emplace_back();
    std::vector<int32_t> reached(walk.spread.size()), straddler(walk.spread.size(), -1);
    for (const Branch& branch : branches)
      for (const Part& part : branch.parts) ++reached[part.spread];
    for (int32_t i = 0; i < int32_t(branches.size()); ++i) {
      polytomy.singles.push_back({branches[i].begin, branches[i].end});
      for (const auto [spread, weight] : branches[i].parts) {
        const int32_t unit = walk.spread[spread].unit;
        if (reached[spread] == 1) {
          polytomy.lumps.push_back({unit, i, weight});
          continue;
        }
        if (straddler[spread] < 0) {
          straddler[spread] = polytomy.straddlers.size();
          polytomy.straddlers.push_back({unit, std::vector<double>(branches.size())});
        }
        polytomy.straddlers[straddler[spread]].weight[i] = weight;
      }
    }
  });
}

// slopes[s][i] is the weight of the triples that complete a star with a new leaf in branch i on side s: one
// leaf of that side in a branch j, and a pair of the other in two more branches. With B[i][j] the weight of
// the other side's pairs across branches i and j, those pairs weigh B − B[i] − B[j] + B[i][j].
void GeneStars::find_slopes(const Polytomy& polytomy, std::span<const uint8_t> side,
                            const std::array<std::vector<double>, 2>& sums, int32_t absent,
                            Scratch& scratch) {
  const size_t degree = polytomy.singles.size();
  for (int s = 0; s < 2; ++s) {
    const std::vector<double>& own = sums[s];
    std::vector<double>&slopes = scratch.slopes[s], &pairs = scratch.pairs;
    slopes.assign(degree, 0);
    pairs.assign(degree, 0);
    const auto add_pairs = [&](const std::vector<double>& x, double sign) {
      double total = 0, product = 0;
      for (size_t i = 0; i < degree; ++i) total += x[i], product += own[i] * x[i];
      for (size_t i = 0; i < degree; ++i) {
        pairs[i] += sign * x[i] * (total - x[i]);
        slopes[i] += sign * x[i] * (product - own[i] * x[i]);
      }
    };
    add_pairs(sums[1 - s], 1);
    for (const Straddler& straddler : polytomy.straddlers)
      if (side[straddler.unit] != s && straddler.unit != absent) add_pairs(straddler.weight, -1);
    double all_own = 0, all_pairs = 0, product = 0;
    for (size_t i = 0; i < degree; ++i)
      all_own += own[i], all_pairs += pairs[i] / 2, product += own[i] * pairs[i];
    for (size_t i = 0; i < degree; ++i)
      slopes[i] += (all_own - own[i]) * (all_pairs - pairs[i]) - (product - own[i] * pairs[i]);
  }
}

void GeneStars::add_polytomy(const Polytomy& polytomy, std::span<const uint8_t> side, StarWeights& weights,
                             Scratch& scratch) const {
  const size_t degree = polytomy.singles.size();
  auto &sums = scratch.sums, &slopes = scratch.slopes;
  for (int s = 0; s < 2; ++s) {
    sums[s].clear();
    for (const auto [begin, end] : polytomy.singles)
      sums[s].push_back(scratch.before[end][s] - scratch.before[begin][s]);
    sums[s].back() = scratch.before.back()[s] - sums[s].back();
  }
  for (const Lump& lump : polytomy.lumps) sums[side[lump.unit]][lump.branch] += lump.weight;
  for (const auto& [unit, weight] : polytomy.straddlers)
    for (size_t i = 0; i < degree; ++i) sums[side[unit]][i] += weight[i];

  // A branch's slopes do not depend on what is in it, so they serve every unit that lies wholly there.
  find_slopes(polytomy, side, sums, -1, scratch);
  for (int s = 0; s < 2; ++s) {
    scratch.steps[0][s] += slopes[s].back();
    for (size_t i = 0; i < degree; ++i) {
      const double step = i + 1 < degree ? slopes[s][i] : -slopes[s][i];
      scratch.steps[polytomy.singles[i].begin][s] += step;
      scratch.steps[polytomy.singles[i].end][s] -= step;
    }
    for (const Lump& lump : polytomy.lumps)
      weights[lump.unit][s] += weight_ * lump.weight * slopes[s][lump.branch];
  }

  for (const auto& [unit, weight] : polytomy.straddlers) {
    scratch.rest = sums;
    for (size_t i = 0; i < degree; ++i) scratch.rest[side[unit]][i] -= weight[i];
    find_slopes(polytomy, side, scratch.rest, unit, scratch);
    for (int s = 0; s < 2; ++s)
      weights[unit][s] += weight_ * std::inner_product(weight.begin(), weight.end(), slopes[s].begin(), 0.0);
  }
}

void GeneStars::add(std::span<const uint8_t> side, StarWeights& weights, Scratch& scratch) const {
  scratch.before.resize(single_.size() + 1);
  scratch.steps.assign(single_.size() + 1, {});
  double left = 0, right = 0;
  for (size_t place = 0; place < single_.size(); ++place) {
    const auto [unit, weight] = single_[place];
    left += weight * (1 - side[unit]);
    right += weight * side[unit];
    scratch.before[place + 1] = {left, right};
  }
  for (const Polytomy& polytomy : polytomies_) add_polytomy(polytomy, side, weights, scratch);
  std::array<double, 2> slope{};
  for (size_t place = 0; place < single_.size(); ++place) {
    const auto [unit, weight] = single_[place];
    for (int s = 0; s < 2; ++s) weights[unit][s] += weight_ * weight * (slope[s] += scratch.steps[place][s]);
  }
}

}  // namespace gq
