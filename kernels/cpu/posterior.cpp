#include "cpu/posterior.hpp"

#include "common/posterior.hpp"

#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kBranchesPerTask = 1024;

}  // namespace

Owned<double> local_posteriors(Input<double, 2> counts, double rate, int threads) {
  require(counts.shape(1) == 3, "a branch has three frequencies");
  const int64_t branches = counts.shape(0);
  std::vector<double> result(counts.size());
  parallel_for((branches + kBranchesPerTask - 1) / kBranchesPerTask, threads, [&](int64_t task, int) {
    const int64_t end = std::min(branches, (task + 1) * kBranchesPerTask);
    for (int64_t branch = task * kBranchesPerTask; branch < end; ++branch)
      local_posterior(counts.data() + 3 * branch, rate, result.data() + 3 * branch);
  });
  return Owned(std::move(result), {size_t(branches), 3});
}

}  // namespace gq
