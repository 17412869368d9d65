// Sums over genes that do not depend on the number of threads.
#pragma once

#include <span>

#include "host/core/parallel.hpp"

namespace gq {

// The weighted sum of the rows that fill(gene, worker, row) adds to zeros, in gene order at any thread count.
template <class Fill>
std::vector<double> sum_over_genes(std::span<const double> weight, int64_t width, int threads, Fill&& fill) {
  const int64_t genes = int64_t(weight.size());
  const int64_t wave = std::max<int64_t>((int64_t{1} << 21) / (width + 1), 4 * threads);
  std::vector<double> sums(width), rows;
  for (int64_t first = 0; first < genes; first += wave) {
    const int64_t count = std::min(wave, genes - first);
    rows.assign(count * width, 0.0);
    parallel_for(count, threads,
                 [&](int64_t task, int worker) { fill(first + task, worker, rows.data() + task * width); });
    for (int64_t task = 0; task < count; ++task)
      for (int64_t cell = 0; cell < width; ++cell)
        sums[cell] += weight[first + task] * rows[task * width + cell];
  }
  return sums;
}

}  // namespace gq
