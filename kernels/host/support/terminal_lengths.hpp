// How long each species' terminal branches are in the genes.
#pragma once

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// Returns species × 2: the summed distances from its leaves to the subtree that joins all other species, and
// the number of those leaves. A gene with fewer than two other leaves has no such subtree.
Owned<double> terminal_lengths(const Genes& genes, Input<double, 1> weight, int threads);

}  // namespace gq
