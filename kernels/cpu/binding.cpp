// The CPU's kernels, as Python sees them.
#include "host/core/binding.hpp"
#include "cpu/counter.hpp"
#include "cpu/counts_chosen.hpp"
#include "cpu/groups.hpp"
#include "cpu/paths.hpp"
#include "cpu/posterior.hpp"

void gq::bind_cpu(nb::module_ module) {
  module.def("available_isas", &available_isas);
  module.def("path_buffer_size", &paths::buffer_size, "species"_a);
  module.def("path_sums", &paths::path_sums, "genes"_a, "weight"_a, "edges"_a, "given"_a.none(), "sums"_a,
             "buffer"_a, "isa"_a, "threads"_a, WithoutGil());
  module.def("leaf_path_sums", &paths::leaf_path_sums, "paths"_a, "weight"_a, "sums"_a, "buffer"_a, "isa"_a,
             WithoutGil());
  module.def("group_quartets", &group_quartets, "schedule"_a, "order"_a, "ranges"_a, "gene_weight"_a,
             "reducer"_a, "wide_counts"_a, "rough"_a, "fan_out"_a, "isa"_a, "threads"_a, WithoutGil());
  module.def("local_posteriors", &local_posteriors, "counts"_a, "rate"_a, "threads"_a, WithoutGil());

  nb::class_<Counter>(module, "Counter")
      .def(nb::init<const Genes&, Input<double, 1>, Input<int32_t, 1>, Input<int32_t, 1>, const std::string&,
                    int>(),
           "genes"_a, "weight"_a, "members"_a, "offsets"_a, "isa"_a, "threads"_a, nb::keep_alive<1, 2>(),
           WithoutGil())
      .def_prop_ro("bytes", &Counter::bytes)
      .def("fill", &Counter::fill, "threads"_a, WithoutGil())
      .def("count", &Counter::count, "reducer"_a, "first"_a, "second"_a, "result"_a, "threads"_a,
           WithoutGil());
  module.def("count_chosen", &count_chosen, "genes"_a, "weight"_a, "members"_a, "offsets"_a, "chosen"_a,
             "threads"_a, WithoutGil());
  module.def("reduce_rows", &reduce_rows, "reducer"_a, "first"_a, "second"_a, "counts"_a, "matrix"_a,
             WithoutGil());
  module.def("load_only", &load_only, "isa"_a, "whole_tile"_a, "repeats"_a, WithoutGil());
}
