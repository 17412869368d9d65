// The queries' plan as the flat arrays that kernels/cuda/group_genes.cuh reads.

#include "host/core/warp_plan.hpp"

#include "host/core/parallel.hpp"
#include "host/core/query_plan.hpp"

namespace gq {

WarpPlan plan_batches(Input<int32_t, 4> ranges, int positions, int lanes, int threads) {
  require(ranges.shape(1) == 4 && ranges.shape(3) == 2, "ranges must be queries × 4 × arcs × 2");
  require(positions > 0 && lanes > 0, "a plan needs positions and lanes");
  const QueryView queries{ranges.data(), int64_t(ranges.shape(0)), int(ranges.shape(2)), positions};
  const size_t batches = (queries.count + lanes - 1) / lanes;
  std::vector<int32_t> cells(batches * positions * 2), overlapping(batches);
  std::vector<int64_t> offsets(batches);
  std::vector<double> masks;
  std::vector<std::vector<double>> masks_of(batches);
  parallel_for(batches, std::min<int>(threads, 1 + batches / 4), [&](int64_t batch, int) {
    QueryBatch plan(queries, batch * lanes, lanes);
    const std::vector<int>& start = plan.runs.start;
    int32_t* cell = &cells[batch * positions * 2];
    for (size_t run = 0; run < start.size(); ++run) {
      const int end = run + 1 < start.size() ? start[run + 1] : positions;
      for (int position = start[run]; position < end; ++position) {
        *cell++ = end - 1;
        *cell++ = plan.runs.kind[run];
      }
    }
    overlapping[batch] = plan.overlapping;
    masks_of[batch] = std::move(plan.masks);
  });
  size_t total = 0;
  for (const std::vector<double>& own : masks_of) total += own.size();
  masks.reserve(total);
  for (size_t batch = 0; batch < batches; ++batch) {
    offsets[batch] = masks.size();
    masks.insert(masks.end(), masks_of[batch].begin(), masks_of[batch].end());
  }
  return WarpPlan(Owned(std::move(cells), {batches, size_t(positions), 2}), Owned(std::move(masks)),
                  Owned(std::move(offsets)), Owned(std::move(overlapping)));
}

}  // namespace gq
