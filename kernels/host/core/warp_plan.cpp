#include "host/core/warp_plan.hpp"

#include <algorithm>

#include "common/restriction.hpp"

namespace gq {
namespace {

constexpr size_t kLanes = 32;

// Where a query's group gains or loses an arc.
struct Cut {
  int position;
  int group;
  uint32_t lane_bit;
};

// Adds the cuts of one query, and returns its number of ways.
double add_cuts(const int32_t* arc, size_t arcs, int positions, uint32_t lane_bit, std::vector<Cut>& cuts) {
  double ways = 1;
  for (int group = 0; group < 4; ++group) {
    double members = 0;
    for (size_t i = 0; i < arcs; ++i, arc += 2) {
      const int start = arc[0], count = arc[1];
      if (count == 0) continue;
      require(start >= 0 && start < positions && count > 0 && count <= positions,
              "a query's arc lies outside the leaf order");
      const bool wraps = count > positions - start;
      cuts.push_back({start, group, lane_bit});
      cuts.push_back({wraps ? count - (positions - start) : start + count, group, lane_bit});
      if (wraps) cuts.push_back({0, group, lane_bit});
      members += count;
    }
    ways *= members;
  }
  return ways;
}

bool overlaps(const Mask& mask) {
  const auto [a, b, c, d] = mask.of;
  return (a & b) | (c & d) | ((a | b) & (c | d));
}

}  // namespace

WarpPlan plan_batches(Input<int32_t, 4> ranges, int positions) {
  require(ranges.shape(1) == 4 && ranges.shape(3) == 2, "ranges must be queries × 4 × arcs × 2");
  require(positions > 0, "a plan needs positions");
  const size_t queries = ranges.shape(0), arcs = ranges.shape(2);
  std::vector<int32_t> runs, first_runs{0}, overlapping;
  std::vector<uint32_t> masks;
  std::vector<double> most_ways;
  std::vector<Cut> cuts;
  std::vector<Mask> kinds;
  for (size_t first = 0; first < queries; first += kLanes) {
    cuts.assign(1, {positions, 0, 0});
    double& ways = most_ways.emplace_back(0);
    for (size_t lane = 0; lane < kLanes && first + lane < queries; ++lane) {
      ways = std::max(ways, add_cuts(&ranges((first + lane) * 8 * arcs), arcs, positions, 1u << lane, cuts));
    }
    std::ranges::sort(cuts, {}, &Cut::position);

    kinds.clear();
    Mask mask{};
    int begin = 0, last_kind = kMixed;
    for (const Cut& cut : cuts) {
      if (cut.position > begin) {
        const auto alike = [&](const Mask& other) { return std::ranges::equal(other.of, mask.of); };
        const size_t own = std::ranges::find_if(kinds, alike) - kinds.begin();
        if (own == kinds.size()) kinds.push_back(mask);
        const int kind = int(masks.size() / 4 + own);
        if (kind != last_kind) runs.insert(runs.end(), {0, last_kind = kind});
        runs[runs.size() - 2] = (begin = cut.position) - 1;
      }
      mask.of[cut.group] ^= cut.lane_bit;
    }
    first_runs.push_back(int32_t(runs.size() / 2));
    overlapping.push_back(std::ranges::any_of(kinds, overlaps));
    for (const Mask& kind : kinds) masks.insert(masks.end(), kind.of, kind.of + 4);
  }
  return WarpPlan(Owned(std::move(runs)), Owned(std::move(first_runs)), Owned(std::move(masks)),
                  Owned(std::move(overlapping)), Owned(std::move(most_ways)));
}

}  // namespace gq
