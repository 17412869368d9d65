// Lengths in gene families, from which CASTLES-Pro (Tabatabaee et al. 2025) estimates substitution lengths.
#pragma once

#include "host/families/collection.hpp"

namespace gq::families {

// As quartet_lengths of host/support, over the quartets whose leaves all meet at speciations. Each
// duplication among them divides their weight by its number of children.
Owned<double> quartet_lengths(const Genes& genes, Roots root_edge, Input<double, 1> weight,
                              Input<int32_t, 1> leaf_order, Input<int32_t, 2> groups, int threads);

// species × 2: the expected sum and number of terminal lengths, if each duplication kept one child at random.
Owned<double> terminal_lengths(const Genes& genes, Roots root_edge, Input<double, 1> weight, int threads);

}  // namespace gq::families
