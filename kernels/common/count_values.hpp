// What a four-set's three counts become; common/reducers.hpp defines each reducer.
// NVRTC compiles this too, and has no standard headers.
#pragma once

#include "common/reducers.hpp"

#ifdef __CUDACC__
#define GQ_COUNT_FUNCTION __device__ inline
#else
#include <math.h>
#define GQ_COUNT_FUNCTION [[gnu::always_inline]] inline
#endif

namespace gq {

struct NaturalLog {
  GQ_COUNT_FUNCTION double operator()(double x) const { return log(x); }
};

GQ_COUNT_FUNCTION bool reaches(int count, int top) { return count >= top; }
GQ_COUNT_FUNCTION bool reaches(double count, double top) { return count >= top * (1 - kTieTolerance); }

// For the reducers that make a matrix. Count is int or double. Whole counts lead only to logarithms of whole
// numbers, from 1 to 3·total + 3, so that `ln` may be a table. If that is in fixed point, so are the values,
// except `dominant`'s, which are whole.
template <class Count, class Value, class Log>
GQ_COUNT_FUNCTION void matrix_values(CountReducer reducer, const Count (&counts)[3], Value (&values)[3],
                                     const Log& ln) {
  const Count total = counts[0] + counts[1] + counts[2];
  if (reducer == CountReducer::dominant || reducer == CountReducer::weighted) {
    const Count larger = counts[0] > counts[1] ? counts[0] : counts[1];
    const Count top = larger > counts[2] ? larger : counts[2];
    const int tied = reaches(counts[0], top) + reaches(counts[1], top) + reaches(counts[2], top);
    const int share = tied == 1 ? 6 : 5 - tied;
    Value sixth = total > 0;
    if (reducer == CountReducer::weighted && total > 0) {
      const Value length =
          reaches(top, total) ? ln(2 * total + 2) - ln(Count(3)) : ln(2 * total) - ln(3 * (total - top));
      sixth = length > 0 ? length / 6 : 0;
    }
    for (int t = 0; t < 3; ++t) values[t] = sixth * (6 - share * reaches(counts[t], top));
  } else {
    const Value log_total = ln(2 * total + 3);
    for (int t = 0; t < 3; ++t) {
      values[t] = log_total - ln(2 * counts[t] + 1);
      if (reducer == CountReducer::log_max) values[t] = 3 * counts[t] < total ? values[t] - ln(Count(3)) : 0;
      if (reducer == CountReducer::log_unseen && (counts[t] > 0 || !(total > 0))) values[t] = 0;
    }
  }
}

template <class Count, class Log = NaturalLog>
GQ_COUNT_FUNCTION void count_values(CountReducer reducer, const Count (&counts)[3], double (&values)[3],
                                    const Log& ln = Log()) {
  if (reducer == CountReducer::counts) {
    for (int t = 0; t < 3; ++t) values[t] = counts[t];
  } else if (reducer == CountReducer::smoothed) {
    const Count total = counts[0] + counts[1] + counts[2];
    for (int t = 0; t < 3; ++t) values[t] = (counts[t] + 0.5) / (total + 1.5);
  } else {
    matrix_values(reducer, counts, values, ln);
  }
}

}  // namespace gq
