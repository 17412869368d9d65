#include "host/search/answers.hpp"

#include <algorithm>

namespace gq::search {
namespace {

// Breaks the additivity of set hashes, so that a sum of these names a collection of sets.
uint64_t scrambled(uint64_t value) {
  value = (value ^ (value >> 31)) * 0x9E3779B97F4A7C15;
  return value ^ (value >> 29);
}

struct Name {
  uint64_t key;
  // The same four groups come back in other orders, so a topology's column follows its split's hash.
  std::array<int, 3> column;
};

Name name_of(const Planar& tree, std::span<const uint64_t> hashes, Query query) {
  const uint64_t x = hashes[query.subtree], behind = hashes[tree.mate[query.ahead]] - x;
  const uint64_t left = hashes[tree.left(query.ahead)], right = hashes[tree.right(query.ahead)];
  const uint64_t a = std::min(x + behind, left + right), b = std::min(x + left, behind + right),
                 c = std::min(x + right, behind + left);
  return {scrambled(x) + scrambled(behind) + scrambled(left) + scrambled(right),
          {(a > b) + (a > c), (b >= a) + (b > c), (c >= a) + (c >= b)}};
}

}  // namespace

Answers::Slot& Answers::slot_of(uint64_t key) {
  const size_t last = slots_.size() - 1;
  size_t at = key & last;
  while (slots_[at].row >= 0 && slots_[at].key != key) at = (at + 1) & last;
  return slots_[at];
}

int64_t Answers::row_of(uint64_t key) {
  if (2 * rows_.size() >= slots_.size()) {
    for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(2 * slots_.size()))) {
      if (slot.row >= 0) slot_of(slot.key) = slot;
    }
  }
  Slot& slot = slot_of(key);
  if (slot.row < 0) {
    slot = {key, size()};
    rows_.emplace_back();
  }
  return slot.row;
}

std::vector<Answer> Answers::to(const Planar& tree, std::span<const uint64_t> hashes,
                                std::span<const Query> queries, const Ask& ask, bool precisely) {
  std::vector<Name> names(queries.size());
  std::vector<int64_t> rows(queries.size());
  std::vector<size_t> unknown;
  for (size_t i = 0; i < queries.size(); ++i) names[i] = name_of(tree, hashes, queries[i]);
  for (size_t i = 0; i < queries.size(); ++i) {
    const int64_t next = size();
    rows[i] = row_of(names[i].key);
    if (rows[i] == next || (precisely && std::exchange(rows_[rows[i]].error, 0) > 0)) unknown.push_back(i);
  }
  if (!unknown.empty()) {
    std::ranges::stable_sort(unknown, {}, [&](size_t i) {
      return std::min(tree.step[queries[i].ahead], tree.step[tree.mate[queries[i].ahead]]);
    });
    std::vector<Query> asked;
    for (const size_t i : unknown) asked.push_back(queries[i]);
    const std::vector<double> sums = ask(asked, precisely);
    require(sums.size() == 5 * asked.size(), "there must be four sums and an error for each query");
    const double* sum = sums.data();
    for (const size_t i : unknown) {
      Answer& row = rows_[rows[i]];
      for (int t = 0; t < 3; ++t) row.weight[names[i].column[t]] = sum[t];
      const double total = sum[0] + sum[1] + sum[2];
      row.vote = total > 0 ? sum[3] / total : 0;
      row.error = sum[4];
      sum += 5;
    }
  }
  std::vector<Answer> answers(queries.size());
  for (size_t i = 0; i < queries.size(); ++i) {
    const Answer& row = rows_[rows[i]];
    for (int t = 0; t < 3; ++t) answers[i].weight[t] = row.weight[names[i].column[t]];
    answers[i].vote = row.vote;
    answers[i].error = row.error;
  }
  return answers;
}

}  // namespace gq::search
