// DISCO (Willson et al. 2022): cuts a gene family at its duplications into single-copy trees.
#pragma once

#include "host/families/family.hpp"

namespace gq::families {

// The pieces of a rooted family that have four species or more, from the root down. They have only nodes and
// a root edge.
std::vector<reading::Tree> pieces_of(Family& family);

// The same for a tree whose labels are species. With `keep_root`, a root that it has is not moved.
std::vector<reading::Tree> split_family(const reading::Tree& tree, bool keep_root);

}  // namespace gq::families
