// Shortens a tree under balanced minimum evolution.
#pragma once

#include "host/builders/distance_tree.hpp"

namespace gq::builders {

// The table is work space of the matrix's size.
Edges shorten(Input<double, 2> matrix, Input<int32_t, 2> start, Output<double, 2> table, int64_t kicks,
              int threads);

}  // namespace gq::builders
