// group_quartets on the CPU: vector lanes are queries, and threads take blocks of genes.
#pragma once

#include "common/reducers.hpp"
#include "host/core/arrays.hpp"

#include "cpu/isa.hpp"
#include "host/core/query_plan.hpp"
#include "host/core/schedule.hpp"

namespace gq {

constexpr int columns_of(Reducer reducer) {
  return reducer == Reducer::first                                       ? 1
         : reducer == Reducer::normalised || reducer == Reducer::squared ? 4
                                                                         : 3;
}

struct GroupJob {
  const Schedule& schedule;
  const int32_t* order;
  QueryView queries;
  const double* gene_weight;
  Reducer reducer;
  bool wide_counts;  // Count in 64-bit integers, which Reducer::exact needs beyond 2^53.
  // For Reducer::squared: use float32 where that can be done, and add a column. No term of a query's sums was
  // rounded to float32 more often than that column says.
  bool rough;
  int fan_out;
  int threads;
  double* out;  // Zeroed by the caller.
};

GQ_DECLARE_VARIANTS(void group_quartets(const GroupJob& job))

Owned<double> group_quartets(const Schedule& schedule, Input<int32_t, 1> order, Input<int32_t, 4> ranges,
                             Input<double, 1> gene_weight, Reducer reducer, bool wide_counts, bool rough,
                             int fan_out, const std::string& isa, int threads);

}  // namespace gq
