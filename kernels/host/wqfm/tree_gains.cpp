#include "host/wqfm/tree_gains.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <numeric>

#include "host/core/parallel.hpp"
#include "host/wqfm/tree_pairs.hpp"

namespace gq {
namespace {

void add_powers(std::array<double, 4>& powers, double x, double sign) {
  for (double& power : powers) power += sign *= x;
}

// The weights of all sets of one to four different units, by Newton's identities.
std::array<double, 4> subsets(const std::array<double, 4>& p) {
  const double pairs = (p[0] * p[0] - p[1]) / 2;
  const double triples = (pairs * p[0] - p[0] * p[1] + p[2]) / 3;
  return {p[0], pairs, triples, (triples * p[0] - pairs * p[1] + p[0] * p[2] - p[3]) / 4};
}

}  // namespace

TreeGains::TreeGains(const TreeSubproblem& genes, int threads)
    : units_(genes.units),
      threads_(threads),
      side_(units_),
      affinity_(pair_affinities(genes, threads)),
      to_right_(units_) {
  for (auto row = affinity_.begin(); row != affinity_.end(); row += units_)
    to_all_.push_back(std::accumulate(row, row + units_, 0.0));
  scale_ = std::ranges::max(to_all_);
  gather_profiles(genes);
  GeneWalk walk(units_);
  for (const UnitGene& gene : genes.genes) {
    if (!GeneStars::any_in(gene)) continue;
    check_interrupt();
    stars_.emplace_back(gene, walk);
  }
}

void TreeGains::gather_profiles(const TreeSubproblem& genes) {
  // Weights that differ by rounding alone must meet, so keys lose their last few bits.
  constexpr uint64_t kLost = 1 << 8;
  std::map<std::vector<uint64_t>, size_t> index_of;
  std::vector<double> unit_weight;
  std::vector<uint64_t> key(units_);
  for (const UnitGene& gene : genes.genes) {
    unit_weight.assign(units_, 0);
    for (const UnitNode& node : gene.nodes)
      if (node.unit >= 0) unit_weight[node.unit] += node.weight;
    for (int32_t unit = 0; unit < units_; ++unit)
      key[unit] = (std::bit_cast<uint64_t>(unit_weight[unit]) + kLost / 2) / kLost;
    const auto [entry, is_new] = index_of.try_emplace(key, profiles_.size());
    if (is_new) profiles_.push_back({unit_weight, 0, {}});
    profiles_[entry->second].weight += gene.weight;
  }
  for (Profile& profile : profiles_) {
    for (const double x : profile.unit_weight) add_powers(profile.powers[0], x, 1);
    all_quartets_ += profile.weight * subsets(profile.powers[0])[3];
  }
}

void TreeGains::set_sides(std::span<const bool> sides) {
  for (int32_t unit = 0; unit < units_; ++unit)
    if (side_[unit] != sides[unit]) flip(unit);
}

void TreeGains::flip(int32_t unit) {
  const int side = side_[unit] ^= 1;
  const double sign = side ? 1 : -1, *row = &affinity_[size_t(unit) * units_];
  for (int32_t other = 0; other < units_; ++other) to_right_[other] += sign * row[other];
  for (Profile& profile : profiles_) {
    add_powers(profile.powers[side], profile.unit_weight[unit], 1);
    add_powers(profile.powers[1 - side], profile.unit_weight[unit], -1);
  }
}

StarWeights TreeGains::star_weights() const {
  constexpr size_t kBlock = 128;
  std::vector<StarWeights> blocks((stars_.size() + kBlock - 1) / kBlock, StarWeights(units_));
  parallel_for(blocks.size(), threads_, [&](size_t block, int) {
    GeneStars::Scratch scratch;
    for (size_t gene = block * kBlock; gene < std::min(stars_.size(), (block + 1) * kBlock); ++gene)
      stars_[gene].add(side_, blocks[block], scratch);
  });
  StarWeights total(units_);
  for (const StarWeights& block : blocks)
    for (int32_t unit = 0; unit < units_; ++unit)
      for (int side = 0; side < 2; ++side) total[unit][side] += block[unit][side];
  return total;
}

double TreeGains::score() const {
  double score = all_quartets_;
  for (const Profile& profile : profiles_)
    score -= profile.weight * (subsets(profile.powers[0])[3] + subsets(profile.powers[1])[3]);
  const StarWeights stars = star_weights();
  // Each star is seen from its four units.
  for (int32_t unit = 0; unit < units_; ++unit)
    score += (stars[unit][side_[unit]] / 4 - (side_[unit] ? 0 : to_right_[unit])) / 3;
  return score;
}

std::vector<double> TreeGains::gains() const {
  const StarWeights stars = star_weights();
  std::vector<double> gains(units_);
  for (int32_t unit = 0; unit < units_; ++unit) {
    const double rightwards = (2 * to_right_[unit] - to_all_[unit] + stars[unit][1] - stars[unit][0]) / 3;
    gains[unit] = side_[unit] ? -rightwards : rightwards;
  }
  const std::vector<double> right(side_.begin(), side_.end());
  for (const Profile& profile : profiles_) {
    const auto l = subsets(profile.powers[0]), r = subsets(profile.powers[1]);
    const double weight = profile.weight;
    for (int32_t unit = 0; unit < units_; ++unit) {
      // The triples on the unit's side without it, less those on the other; blended so as to vectorise.
      const double x = profile.unit_weight[unit], s = right[unit];
      const double ones = l[0] + s * (r[0] - l[0]), pairs = l[1] + s * (r[1] - l[1]);
      gains[unit] += weight * x * ((1 - 2 * s) * (l[2] - r[2]) - x * (pairs - x * (ones - x)));
    }
  }
  return gains;
}

}  // namespace gq
