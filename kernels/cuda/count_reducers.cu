// quartet_counts: from the counts of a batch of slabs to counts of groups, and to matrices.
//
// Every sum gathers its terms slab by slab, so no atomics are needed, and the order of additions does not
// depend on how slabs are batched. A matrix is summed from *values* in fixed point, laid out as 3 × rows.
#include "common/count_values.hpp"
#include "cuda/slabs.cuh"

namespace gq {

constexpr int kThreads = 128;
constexpr int kLowBits = 32;

GQ_INLINE Index combined(CountReducer reducer, Index a, Index b) {
  return reducer == CountReducer::log_max ? max(a, b) : a + b;
}

// One thread per row: replaces counts by smoothed frequencies.
GQ_KERNEL(kThreads)
smooth_rows(double* __restrict__ rows, Index row_count) {
  const Index row = thread_number();
  if (row >= row_count) return;
  const double counts[3] = {rows[3 * row], rows[3 * row + 1], rows[3 * row + 2]};
  double values[3];
  count_values(CountReducer::smoothed, counts, values);
  GQ_UNROLL for (int t = 0; t < 3; ++t) rows[3 * row + t] = values[t];
}

// One thread per row, of counts that no table of logarithms covers. `one` is 1 in fixed point.
GQ_KERNEL(kThreads)
take_values(const double* __restrict__ rows, Index row_count, int reducer, double one,
            Index* __restrict__ values) {
  const Index row = thread_number();
  if (row >= row_count) return;
  const double counts[3] = {rows[3 * row], rows[3 * row + 1], rows[3 * row + 2]};
  double exact[3];
  matrix_values(CountReducer(reducer), counts, exact, NaturalLog());
  GQ_UNROLL for (int t = 0; t < 3; ++t) values[t * row_count + row] = Index(exact[t] * one + 0.5);
}

// One thread per slab of members and pair of groups (c, d): sums over the members of c and d.
// `pooled_slabs` lays out the result, with groups in the place of members.
GQ_KERNEL(kThreads)
pool_last_pair(const Index* __restrict__ slabs, const Index* __restrict__ pooled_slabs, int slab_count,
               const double* __restrict__ rows, const int* __restrict__ first_members, int groups,
               Index pooled_count, double* __restrict__ pooled) {
  const Index row = thread_number();
  if (row >= pooled_count) return;
  const int number = slab_holding(pooled_slabs, slab_count, row);
  const Slab slab = slab_at(slabs, number), pooled_slab = slab_at(pooled_slabs, number);
  const Pair pair = pair_of_rank(row - pooled_slab.first_row, groups - pooled_slab.first);
  const int* cs = first_members + pooled_slab.first + pair.low;
  const int* ds = first_members + pooled_slab.first + pair.high;
  double sums[3] = {};
  for (int c = cs[0]; c < cs[1]; ++c) {
    const double* values = rows + 3 * slab.row_of(c, ds[0], first_members[groups]);
    for (int d = 0; d < ds[1] - ds[0]; ++d) {
      GQ_UNROLL for (int t = 0; t < 3; ++t) sums[t] += values[3 * d + t];
    }
  }
  GQ_UNROLL for (int t = 0; t < 3; ++t) pooled[3 * row + t] = sums[t];
}

// One thread per value of a slab of groups: adds those of its slabs of members, numbers first_parts[s] to
// first_parts[s + 1] - 1, that are in this batch. Rows before `first_row` have none.
GQ_KERNEL(kThreads)
pool_first_pair(const Index* __restrict__ group_slabs, const Index* __restrict__ first_parts,
                int group_slab_count, const Index* __restrict__ pooled_slabs, Index first_part,
                Index end_part, const double* __restrict__ pooled, Index first_row, Index end_row,
                double* __restrict__ rows) {
  const Index entry = 3 * first_row + thread_number();
  if (entry >= 3 * end_row) return;
  const int number = slab_holding(group_slabs, group_slab_count, entry / 3);
  const Index offset = entry - 3 * slab_at(group_slabs, number).first_row;
  double sum = first_parts[number] < first_part ? rows[entry] : 0.0;
  for (Index part = max(first_part, first_parts[number]); part < min(end_part, first_parts[number + 1]);
       ++part) {
    sum += pooled[3 * slab_at(pooled_slabs, part - first_part).first_row + offset];
  }
  rows[entry] = sum;
}

// One thread per slab (a, b) and group x. `margins` is slabs × 3 × groups: what the slab gives the entries
// (a, b) by its four-sets with d = x, (a, x) and (b, x).
GQ_KERNEL(kThreads)
sum_margins(const Index* __restrict__ slabs, int slab_count, const Index* __restrict__ values,
            Index row_count, int groups, int reducer_number, Index* __restrict__ margins) {
  const CountReducer reducer = CountReducer(reducer_number);
  const Index number = thread_number() / groups;
  if (number >= slab_count) return;
  const Slab slab = slab_at(slabs, number);
  const int x = thread_number() % groups;
  if (x < slab.first) return;
  Index to_ab = 0, to_ax = 0, to_bx = 0;
  for (int y = slab.first; y < groups; ++y) {
    if (y == x) continue;
    const Index* value = values + slab.row_of(min(x, y), max(x, y), groups);
    const Index second = value[row_count], third = value[2 * row_count];
    to_ab = combined(reducer, to_ab, y < x ? value[0] : 0);
    to_ax = combined(reducer, to_ax, x < y ? second : third);
    to_bx = combined(reducer, to_bx, x < y ? third : second);
  }
  Index* margin = margins + 3 * number * groups + x;
  margin[0] = to_ab;
  margin[groups] = to_ax;
  margin[2 * groups] = to_bx;
}

// One thread per entry x < y. `limbs` is 2 × entries: a sum outgrows 64 bits, so its terms' low and high bits
// are added apart.
GQ_KERNEL(kThreads)
add_to_matrix(const Index* __restrict__ slabs, int slab_count, const Index* __restrict__ values,
              const Index* __restrict__ margins, int groups, int reducer_number, Index* __restrict__ limbs) {
  const Index rank = thread_number(), entries = pairs_among(groups);
  if (rank >= entries) return;
  const Pair entry = pair_of_rank(rank, groups);
  const int x = entry.low, y = entry.high;
  Index low = limbs[rank], high = limbs[entries + rank];
  const auto take = [&](Index term) {
    if (CountReducer(reducer_number) == CountReducer::log_max) {
      low = max(low, term);
    } else {
      low += unsigned(term);
      high += term >> kLowBits;
    }
  };
  for (Index number = 0; number < slab_count; ++number) {
    const Slab slab = slab_at(slabs, number);
    const Index* margin = margins + 3 * number * groups;
    if (slab.b < x) {
      take(values[slab.row_of(x, y, groups)]);
    } else if (slab.b < y && (slab.a == x || slab.b == x)) {
      take(margin[(slab.a == x ? groups : 2 * groups) + y]);
    } else if (slab.a == x && slab.b == y) {
      for (int c = slab.first; c < groups; ++c) take(margin[c]);
    }
  }
  limbs[rank] = low;
  limbs[entries + rank] = high;
}

// One thread per entry x < y, which also writes its mirror image.
GQ_KERNEL(kThreads)
finish_matrix(const Index* __restrict__ limbs, int groups, double one, double* __restrict__ matrix) {
  const Index rank = thread_number(), entries = pairs_among(groups);
  if (rank >= entries) return;
  const Pair entry = pair_of_rank(rank, groups);
  const double sum = double(limbs[entries + rank]) * double(Index(1) << kLowBits) + double(limbs[rank]);
  matrix[Index(entry.low) * groups + entry.high] = matrix[Index(entry.high) * groups + entry.low] = sum / one;
}

}  // namespace gq
