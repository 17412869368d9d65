// Gene trees from the multispecies coalescent, written as Newick.
#pragma once

#include <string>

#include "host/core/arrays.hpp"

namespace gq {

std::string simulate_genes(std::vector<int> parent, std::vector<int> taxon, std::vector<double> length,
                           std::vector<std::string> labels, int individuals, double missing, int64_t sites,
                           Input<uint64_t, 1> seeds, int threads);

}  // namespace gq
