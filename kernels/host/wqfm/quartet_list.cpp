#include "host/wqfm/quartet_list.hpp"

#include <algorithm>
#include <bit>
#include <unordered_map>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kBlockRows = 1 << 15;

// By the bit mask of a four-set's sides: 1 + the topology that is satisfied, or 0 unless they are two and
// two. That number is also the exclusive or of the places of two partners in the topology.
constexpr std::array<uint8_t, 16> kSatisfied = {0, 0, 0, 1, 0, 2, 3, 0, 0, 3, 2, 0, 1, 0, 0, 0};

double total(const FourSet& row) { return row.weight[0] + row.weight[1] + row.weight[2]; }

template <class Visit>
void for_each_row(const std::vector<FourSet>& rows, Visit visit) {
  for (size_t index = 0; index < rows.size(); ++index) {
    if (index % kBlockRows == 0) check_interrupt();
    visit(rows[index], index);
  }
}

}  // namespace

std::vector<int32_t> QuartetList::leading_quartets() const {
  // The negated weight and 3 × row + topology, so that the least comes first.
  std::vector<std::pair<double, int64_t>> best(taxa);
  for_each_row(rows, [&](const FourSet& row, int64_t index) {
    const auto heaviest = std::ranges::max_element(row.weight);
    for (const uint16_t taxon : row.taxon)
      if (-*heaviest < best[taxon].first)
        best[taxon] = {-*heaviest, 3 * index + (heaviest - row.weight.begin())};
  });
  std::ranges::sort(best);
  constexpr int kPlaces[3][4] = {{0, 1, 2, 3}, {0, 2, 1, 3}, {0, 3, 1, 2}};
  std::vector<int32_t> quartets;
  for (const auto& [weight, cell] : best)
    if (weight < 0)
      for (const int place : kPlaces[cell % 3]) quartets.push_back(rows[cell / 3].taxon[place]);
  return quartets;
}

std::vector<int64_t> QuartetList::ratio_histogram() const {
  std::vector<int64_t> histogram(101);
  for_each_row(rows, [&](const FourSet& row, int64_t) {
    const auto [least, largest] = std::ranges::minmax(row.weight);
    // The small excess keeps a ratio such as 57/100 in its own bin.
    if (least > 0) ++histogram[int(std::min(100.0, 100 * (largest / (total(row) - largest)) + 1e-9))];
  });
  return histogram;
}

QuartetList QuartetList::restricted(Sides kept, bool add) const {
  std::vector<uint16_t> renamed(taxa);
  uint16_t dummy = 0;
  for (int32_t taxon = 0; taxon < taxa; ++taxon)
    if (kept[taxon]) renamed[taxon] = dummy++;
  const auto dropped = [&](const FourSet& row) {
    unsigned mask = 0;
    for (int place = 0; place < 4; ++place) mask |= unsigned(!kept[row.taxon[place]]) << place;
    return mask;
  };

  struct Merged {
    FourSet row;
    std::array<int32_t, 3> listed;
  };
  std::vector<Merged> merged;
  std::unordered_map<uint64_t, size_t> merged_index;
  size_t whole = 0;
  for_each_row(rows, [&](const FourSet& row, int64_t) {
    const unsigned mask = dropped(row);
    whole += mask == 0;
    if (!std::has_single_bit(mask)) return;
    const int outsider = std::countr_zero(mask);
    const auto place_of = [&](int member) { return member + (member >= outsider); };
    std::array<uint16_t, 4> taxon = {0, 0, 0, dummy};
    for (int member = 0; member < 3; ++member) taxon[member] = renamed[row.taxon[place_of(member)]];
    const auto [entry, is_new] = merged_index.try_emplace(std::bit_cast<uint64_t>(taxon), merged.size());
    if (is_new) merged.push_back({{taxon, {}}, {}});
    Merged& target = merged[entry->second];
    for (int partner = 0; partner < 3; ++partner) {
      const double weight = row.weight[(place_of(partner) ^ outsider) - 1];
      target.row.weight[2 - partner] += weight;
      target.listed[2 - partner] += weight > 0;
    }
  });

  QuartetList part{dummy + 1, {}};
  part.rows.reserve(whole + merged.size());
  for_each_row(rows, [&](FourSet row, int64_t) {
    if (dropped(row)) return;
    for (uint16_t& taxon : row.taxon) taxon = renamed[taxon];
    part.rows.push_back(row);
  });
  for (auto& [row, listed] : merged) {
    if (!add)
      for (int topology = 0; topology < 3; ++topology) row.weight[topology] /= std::max(listed[topology], 1);
    part.rows.push_back(row);
  }
  return part;
}

ListGains::ListGains(const QuartetList& list, double beta, int threads)
    : list_(list), beta_(beta), threads_(threads), rows_of_(list.taxa), side_(list.taxa), gains_(list.taxa) {
  std::vector<size_t> counts(list.taxa);
  std::vector<double> weights(list.taxa);
  for_each_row(list.rows, [&](const FourSet& row, int64_t) {
    for (const uint16_t taxon : row.taxon) {
      ++counts[taxon];
      weights[taxon] += total(row);
    }
  });
  scale_ = (1 + beta) * std::ranges::max(weights);
  for (int32_t taxon = 0; taxon < list.taxa; ++taxon) rows_of_[taxon].reserve(counts[taxon]);
  for_each_row(list.rows, [&](const FourSet& row, int64_t index) {
    for (const uint16_t taxon : row.taxon) rows_of_[taxon].push_back(index);
  });
}

// What a four-set adds to the score, for each entry of kSatisfied.
inline std::array<ListGains::Gain, 4> ListGains::values(const FourSet& row) const {
  const double penalty = beta_ * total(row);
  const auto value = [&](double weight) { return Gain{(1 + beta_) * weight - penalty, double(weight > 0)}; };
  return {Gain{}, value(row.weight[0]), value(row.weight[1]), value(row.weight[2])};
}

inline unsigned ListGains::mask(const FourSet& row) const {
  return side_[row.taxon[0]] | side_[row.taxon[1]] << 1 | side_[row.taxon[2]] << 2 | side_[row.taxon[3]] << 3;
}

// Runs visit(index, sums) for each index, and adds the sums to the gains in an order that threads cannot
// change.
template <class Visit>
void ListGains::accumulate(int64_t count, Visit visit) {
  const int64_t block_rows = std::max<int64_t>(kBlockRows, 16 * list_.taxa);
  std::vector<std::vector<Gain>> blocks((count + block_rows - 1) / block_rows);
  parallel_for(blocks.size(), threads_, [&](int64_t block, int) {
    std::vector<Gain> sums(list_.taxa);
    const int64_t end = std::min(count, (block + 1) * block_rows);
    for (int64_t index = block * block_rows; index < end; ++index) visit(index, sums.data());
    blocks[block] = std::move(sums);
  });
  for (const std::vector<Gain>& sums : blocks)
    for (int32_t taxon = 0; taxon < list_.taxa; ++taxon) gains_[taxon] = gains_[taxon] + sums[taxon];
}

const std::vector<ListGains::Gain>& ListGains::start(Sides sides) {
  side_.assign(sides.begin(), sides.end());
  gains_.assign(list_.taxa, {});
  accumulate(list_.rows.size(), [&](int64_t index, Gain* sums) {
    const FourSet& row = list_.rows[index];
    const auto value = values(row);
    const unsigned now = mask(row);
    for (int place = 0; place < 4; ++place) {
      Gain& sum = sums[row.taxon[place]];
      sum = sum + (value[kSatisfied[now ^ 1 << place]] - value[kSatisfied[now]]);
    }
  });
  return gains_;
}

const std::vector<ListGains::Gain>& ListGains::move(int32_t taxon) {
  const std::vector<uint32_t>& rows = rows_of_[taxon];
  accumulate(rows.size(), [&](size_t index, Gain* sums) {
    __builtin_prefetch(&list_.rows[rows[std::min(index + 16, rows.size() - 1)]]);
    const FourSet& row = list_.rows[rows[index]];
    const auto value = values(row);
    const unsigned before = mask(row);
    const unsigned after =
        before ^ 1 << ((row.taxon[0] < taxon) + (row.taxon[1] < taxon) + (row.taxon[2] < taxon));
    const Gain change = value[kSatisfied[after]] - value[kSatisfied[before]];
    for (int place = 0; place < 4; ++place) {
      Gain& sum = sums[row.taxon[place]];
      sum = sum + (value[kSatisfied[after ^ 1 << place]] - value[kSatisfied[before ^ 1 << place]] - change);
    }
  });
  side_[taxon] ^= 1;
  return gains_;
}

}  // namespace gq
