// Whole gene families, as Python sees them.
#include "host/core/binding.hpp"
#include "host/families/agreement.hpp"
#include "host/families/collection.hpp"
#include "host/families/lengths.hpp"

void gq::bind_families(nb::module_ module) {
  using namespace families;
  module.def("find_roots", &find_roots, "genes"_a, "root_edge"_a, "threads"_a, WithoutGil());
  module.def("count_species", &count_species, "genes"_a, WithoutGil());
  module.def("compile_all", &compile_all, "genes"_a, "root_edge"_a, "threads"_a, WithoutGil());
  module.def("single_copy_trees", &single_copy_trees, "genes"_a, "root_edge"_a, "threads"_a, WithoutGil());
  module.def("map_duplications", &map_duplications, "genes"_a, "root_edge"_a, "weight"_a, "parent"_a,
             "leaf_of_species"_a, "threads"_a, WithoutGil());
  module.def("quartet_lengths", &quartet_lengths, "genes"_a, "root_edge"_a, "weight"_a, "leaf_order"_a,
             "groups"_a, "threads"_a, WithoutGil());
  module.def("terminal_lengths", &terminal_lengths, "genes"_a, "root_edge"_a, "weight"_a, "threads"_a,
             WithoutGil());
  module.def("share_classes", &share_classes, "compiled"_a, "weight"_a, "leaf_order"_a, "arcs"_a, "factor"_a,
             "threads"_a, WithoutGil());
}
