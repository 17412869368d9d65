// Builders that join two clusters at a time: NJ, BioNJ and UPGMA. Each overwrites its matrix.
#pragma once

#include "host/builders/distance_tree.hpp"

namespace gq::builders {

Edges neighbour_joining(Output<double, 2> matrix, bool bionj);

Edges upgma(Output<double, 2> matrix);

// Sets each marked cell to the length of the path between its taxa in a tree given in postorder.
void fill_from_tree(Output<double, 2> matrix, Input<bool, 2> gaps, Input<int32_t, 1> parents,
                    Input<int32_t, 1> taxa, Input<double, 1> lengths, int threads);

}  // namespace gq::builders
