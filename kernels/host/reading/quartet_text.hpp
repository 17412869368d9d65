// Reads and writes the lines of quartet tables, of which there may be tens of millions.
#pragma once

#include <string>
#include <string_view>

#include "host/core/arrays.hpp"
#include "host/reading/label_table.hpp"

namespace gq::reading {

struct ScannedQuartets {
  LabelTable labels;              // as written
  std::vector<int32_t> quartets;  // four labels each
  std::vector<double> weights;
  std::vector<int64_t> offsets;
  int64_t failure = -1;  // the offset of the first entry that is no quartet
};

ScannedQuartets scan_quartets(std::string_view text);

// A line for each quartet that has weight. `marks` stand before each of its names and before the weight.
std::string quartet_lines(Input<int32_t, 2> four_sets, Input<double, 2> counts,
                          const std::vector<std::string>& names, const std::array<std::string, 5>& marks);

std::string concordance_lines(Input<int32_t, 2> four_sets, Input<double, 2> counts,
                              const std::vector<std::string>& names);

}  // namespace gq::reading
