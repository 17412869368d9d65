// The builders of trees from distances and from splits, as Python sees them.
#include "host/core/binding.hpp"
#include "host/builders/balanced.hpp"
#include "host/builders/consensus.hpp"
#include "host/builders/joining.hpp"
#include "host/builders/leaf_paths.hpp"
#include "host/builders/placement.hpp"

void gq::bind_builders(nb::module_ module) {
  using namespace builders;
  module.def("neighbour_joining", &neighbour_joining, "matrix"_a, "bionj"_a, WithoutGil());
  module.def("upgma", &upgma, "matrix"_a, WithoutGil());
  module.def("fill_from_tree", &fill_from_tree, "matrix"_a, "gaps"_a, "parent"_a, "taxon"_a, "length"_a,
             "threads"_a, WithoutGil());
  module.def("shorten", &shorten, "matrix"_a, "start"_a, "table"_a, "kicks"_a, "threads"_a, WithoutGil());
  module.def("best_edges", &best_edges, "parent"_a, "taxon"_a, "length"_a, "sums"_a, "weights"_a,
             WithoutGil());
  nb::class_<LeafPaths>(module, "LeafPaths")
      .def_static("of", &LeafPaths::of, "genes"_a, "weight"_a, "use_support"_a, "threads"_a, WithoutGil())
      .def_ro("taxa", &LeafPaths::taxa)
      .def("subsets", &LeafPaths::subsets, "offsets"_a, "members"_a, "labels"_a, "threads"_a, WithoutGil())
      .def("stretched", &LeafPaths::stretched, "order"_a, "threads"_a, WithoutGil())
      .def("rough_order", &LeafPaths::rough_order, WithoutGil())
      .def("company", &LeafPaths::company, WithoutGil())
      .def("linked_groups", &LeafPaths::linked_groups, WithoutGil());
  module.def("tally_splits", &tally_splits, "genes"_a, "weight"_a, WithoutGil());
  module.def("split_concordance", &split_concordance, "genes"_a, "weight"_a, "parent"_a, "taxon"_a,
             WithoutGil());
  module.def("assemble_splits", &assemble_splits, "genes"_a, "places"_a, WithoutGil());
}
