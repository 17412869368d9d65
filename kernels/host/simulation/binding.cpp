// The simulator, as Python sees it.
#include "host/core/binding.hpp"

#include "host/simulation/coalescent.hpp"

void gq::bind_simulation(nb::module_ module) {
  nb::class_<Population>(module, "Population")
      .def(nb::init<int, double, double, int, int, double>(), "taxon"_a, "length"_a, "rate"_a, "parent"_a,
           "donor"_a, "inherited"_a);
  nb::class_<Contaminant>(module, "Contaminant")
      .def(nb::init<int, int, double>(), "source"_a, "victim"_a, "chance"_a);
  nb::class_<CoalescentModel>(module, "CoalescentModel")
      .def(nb::init<std::vector<Population>, std::vector<Contaminant>, std::vector<std::string>, int,
                    std::vector<double>, int64_t>(),
           "populations"_a, "contaminants"_a, "labels"_a, "individuals"_a, "missing"_a, "sites"_a);
  module.def("simulate_genes", &simulate_genes, "model"_a, "seeds"_a, "threads"_a, WithoutGil());
}
