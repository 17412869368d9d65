// Changes to one tree. Supports must already run from 0 to 1, and trees be unrooted.
#pragma once

#include <span>

#include "host/reading/forest.hpp"

namespace gq::reading {

// The tree with a two-way root on the edge above a node. The side of that node comes first.
std::vector<Node> rooted_above(const std::vector<Node>& nodes, int32_t below);

// Removes unlabelled leaves and the nodes that this leaves with one child or none, and then a two-way root.
// Returns the node below the edge that held it.
int32_t drop_removed_leaves(std::vector<Node>& nodes);

// Gives each leaf its new label, and prunes those for which it is -1.
void restrict_tree(Tree& tree, std::span<const int32_t> new_label);

// Contracts the internal edges of support at most the threshold.
void collapse_tree(Tree& tree, float threshold);

}  // namespace gq::reading
