// Compiles a rooted gene family for group_quartets, so that each of ASTRAL-Pro's classes of quartets (Zhang
// et al. 2020) counts once.
//
// Speciations stay as they are. At a duplication, let V be the child with more species and U the other. The
// triples within U must still meet the species further up, so U is joined to V silently, behind a hidden
// edge (see Tags in common/clade.hpp). Each species must go on upward just once, so those that V lacks are
// then joined silently as U's *shadow*: a copy of U on those species, all of whose joins are silent. A class
// thus weighs as much as its quartet that takes a species from V wherever it can.
#pragma once

#include "host/families/family.hpp"

namespace gq::families {

// Internal nodes are labelled with their tags, and silent ones have two children. The root may have two.
Nodes compiled(Family& family);

}  // namespace gq::families
