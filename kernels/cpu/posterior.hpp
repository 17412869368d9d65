// The local_posterior kernel on the CPU.
#pragma once

#include "host/core/arrays.hpp"

namespace gq {

Owned<double> local_posteriors(Input<double, 2> counts, double rate, int threads);

}  // namespace gq
