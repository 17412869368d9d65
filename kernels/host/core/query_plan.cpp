#include "host/core/query_plan.hpp"

#include <algorithm>
#include <bit>
#include <map>
#include <span>
#include <stdexcept>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

void sort_unique(std::vector<int>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

// Calls visit(lane, group, begin, end) for the arcs of a batch, cut in two where they wrap.
template <class Visit>
void for_each_stretch(const QueryView& queries, int64_t first, int lanes, Visit&& visit) {
  int64_t arc = first * 4 * queries.arcs;
  for (int lane = 0; lane < lanes && first + lane < queries.count; ++lane) {
    for (int group = 0; group < 4; ++group) {
      for (int i = 0; i < queries.arcs; ++i, ++arc) {
        const int start = queries.ranges[2 * arc], count = queries.ranges[2 * arc + 1];
        if (count == 0) continue;
        if (start < 0 || start >= queries.positions || count < 0 || count > queries.positions) {
          throw std::invalid_argument("a query's arc lies outside the leaf order");
        }
        visit(lane, group, start, std::min(start + count, queries.positions));
        if (start + count > queries.positions) visit(lane, group, 0, start + count - queries.positions);
      }
    }
  }
}

bool has_overlap(uint64_t mask, int lanes) {
  return mask & (mask >> lanes | mask >> 2 * lanes | mask >> 3 * lanes);
}

// Appends the kind of each of some ascending positions.
void append_kinds(const Runs& runs, const std::vector<int>& positions, std::vector<int>& kinds) {
  auto begin = positions.begin();
  for (size_t run = 0; run < runs.start.size(); ++run) {
    const bool last = run + 1 == runs.start.size();
    const auto end = last ? positions.end() : std::lower_bound(begin, positions.end(), runs.start[run + 1]);
    kinds.insert(kinds.end(), end - begin, runs.kind[run]);
    begin = end;
  }
}

// Fills in the part that encloses the given ones, and returns its runs.
Runs enclose(std::span<const Runs> inner, Part& part) {
  Runs outer;
  int greatest_kind = 1;
  for (const Runs& runs : inner) {
    outer.start.insert(outer.start.end(), runs.start.begin(), runs.start.end());
    greatest_kind = std::max(greatest_kind, *std::max_element(runs.kind.begin(), runs.kind.end()));
  }
  sort_unique(outer.start);
  const size_t words = part.code_length =
      *std::ranges::lower_bound(kCodeLengths, int(std::bit_width(unsigned(greatest_kind))));
  part.inner_parts = int(inner.size());

  // Note the bits that change where each run starts, then accumulate them.
  std::vector<PartSet> codes(outer.start.size() * words);
  for (size_t i = 0; i < inner.size(); ++i) {
    auto run = outer.start.begin();
    for (size_t own = 0; own < inner[i].start.size(); ++own) {
      run = std::lower_bound(run, outer.start.end(), inner[i].start[own]);
      const PartSet change = inner[i].kind[own] ^ (own ? inner[i].kind[own - 1] : 0);
      for (size_t b = 0; b < words; ++b)
        codes[(run - outer.start.begin()) * words + b] |= (change >> b & 1) << i;
    }
  }
  for (size_t word = words; word < codes.size(); ++word) codes[word] ^= codes[word - words];

  // Runs with equal codes are of one kind. Kinds are numbered along the leaf order, to be near in memory.
  const auto code = [&](int run) { return std::span(&codes[run * words], words); };
  const auto before = [&](int a, int b) { return std::ranges::lexicographical_compare(code(a), code(b)); };
  std::map<int, int, decltype(before)> kind_of_run(before);
  std::vector<int> first_position;
  for (int run = 0; run < int(outer.start.size()); ++run) {
    const auto [entry, is_new] = kind_of_run.emplace(run, int(first_position.size()));
    outer.kind.push_back(entry->second);
    if (!is_new) continue;
    first_position.push_back(outer.start[run]);
    part.codes.insert(part.codes.end(), code(run).begin(), code(run).end());
  }
  part.kinds = int(first_position.size());
  part.inner_kinds.reserve(inner.size() * part.kinds);
  for (const Runs& runs : inner) append_kinds(runs, first_position, part.inner_kinds);
  return outer;
}

}  // namespace

QueryBatch::QueryBatch(const QueryView& queries, int64_t first, int lanes) {
  // Where a group gains or loses an arc: 64 times the position, plus the group's bit.
  std::vector<int64_t> cuts;
  cuts.reserve(1 + 16 * lanes * queries.arcs);
  cuts.push_back(64 * int64_t(queries.positions));
  for_each_stretch(queries, first, lanes, [&](int lane, int group, int begin, int end) {
    for (const int64_t position : {begin, end}) cuts.push_back(64 * position + group * lanes + lane);
  });
  std::ranges::sort(cuts);

  masks.reserve(4 * lanes), runs.start.reserve(4 * lanes), runs.kind.reserve(4 * lanes);
  uint64_t mask = 0;
  int begin = 0;
  for (const int64_t cut : cuts) {
    if (cut / 64 > begin) {
      const int kind = int(std::ranges::find(masks, mask) - masks.begin());
      if (kind == int(masks.size())) masks.push_back(mask);
      overlapping |= has_overlap(mask, lanes);
      if (runs.kind.empty() || runs.kind.back() != kind) {
        runs.start.push_back(begin);
        runs.kind.push_back(kind);
      }
      begin = int(cut / 64);
    }
    mask ^= uint64_t{1} << cut % 64;
  }
}

QueryPlan::QueryPlan(const QueryView& queries, const int32_t* order, int lanes, int fan_out, int threads)
    : fan_out(fan_out), kind_of(queries.positions, -1) {
  if (queries.count < 1 || fan_out < 2 || fan_out > kMostInnerParts) {
    throw std::invalid_argument("a plan needs a query, and 2 to 64 parts in a part");
  }
  batches.resize((queries.count + lanes - 1) / lanes);
  std::vector<Runs> level(batches.size());
  do {
    std::vector<Runs> above((level.size() + fan_out - 1) / fan_out);
    levels.emplace_back(above.size());
    parallel_for(above.size(), threads, [&](int64_t part, int) {
      const size_t first = part * fan_out, count = std::min<size_t>(fan_out, level.size() - first);
      for (size_t batch = first; levels.size() == 1 && batch < first + count; ++batch) {
        batches[batch] = QueryBatch(queries, batch * lanes, lanes);
        level[batch] = std::move(batches[batch].runs);
      }
      above[part] = enclose({&level[first], count}, levels.back()[part]);
    });
    level = std::move(above);
  } while (level.size() > 1);

  const Runs& runs = level[0];
  for (int position = 0, run = 0; position < queries.positions; ++position) {
    const int individual = order[position];
    if (individual < 0 || individual >= queries.positions || kind_of[individual] >= 0) {
      throw std::invalid_argument("a leaf order must hold every individual once");
    }
    run += size_t(run + 1) < runs.start.size() && runs.start[run + 1] == position;
    kind_of[individual] = runs.kind[run];
  }
}

}  // namespace gq
