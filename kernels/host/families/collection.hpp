// What Python asks of all the gene families at once. `root_edge` gives the node below each one's root.
#pragma once

#include <tuple>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq::families {

using Roots = Input<int32_t, 1>;
// Trees one after the other: the size of each, then their nodes' parents, taxa, supports and lengths.
using FlatTrees = std::tuple<Owned<int32_t>, Owned<int32_t>, Owned<int32_t>, Owned<float>, Owned<float>>;

void check_roots(const Genes& genes, Roots root_edge, int threads);

// Roots the families whose `root_edge` is -1, unless they have two leaves. Returns the root edges and costs.
std::tuple<Owned<int32_t>, Owned<int64_t>> find_roots(const Genes& genes, Roots root_edge, int threads);

// The number of species in each family.
Owned<int32_t> count_species(const Genes& genes);

FlatTrees compile_all(const Genes& genes, Roots root_edge, int threads);

// Single-copy trees to start a search from: DISCO's pieces and, where the first of them lacks some of the
// family's species, a tree on one copy of each. Also returns each tree's family, and which are of that kind.
std::tuple<FlatTrees, Owned<int64_t>, Owned<uint8_t>> single_copy_trees(const Genes& genes, Roots root_edge,
                                                                        int threads);

// For each node of a species tree in postorder, the weight of the duplications whose species meet there.
Owned<double> map_duplications(const Genes& genes, Roots root_edge, Input<double, 1> weight,
                               Input<int32_t, 1> parent, Input<int32_t, 1> leaf_of_species, int threads);

}  // namespace gq::families
