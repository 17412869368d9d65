// The simulator, as Python sees it.
#include "host/core/binding.hpp"
#include "host/simulation/coalescent.hpp"

void gq::bind_simulation(nb::module_ module) {
  module.def("simulate_genes", &simulate_genes, "parent"_a, "taxon"_a, "length"_a, "labels"_a,
             "individuals"_a, "missing"_a, "sites"_a, "seeds"_a, "threads"_a, WithoutGil());
}
