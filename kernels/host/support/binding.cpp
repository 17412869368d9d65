// What genes say of a species tree's branches, as Python sees it.
#include "host/core/binding.hpp"
#include "host/support/agreement.hpp"
#include "host/support/quartet_lengths.hpp"
#include "host/support/resolutions.hpp"
#include "host/support/terminal_lengths.hpp"

void gq::bind_support(nb::module_ module) {
  nb::enum_<Resolution>(module, "Resolution", nb::is_arithmetic())
      .value("MISSING", kMissing)
      .value("CONCORDANT", kConcordant)
      .value("ALTERNATIVE2", kAlternative2)
      .value("ALTERNATIVE3", kAlternative3)
      .value("OTHER", kOtherConflict)
      .value("UNRESOLVED", kUnresolved);
  module.def("gene_resolutions", &gene_resolutions, "genes"_a, "leaf_order"_a, "groups"_a, "threads"_a,
             WithoutGil());
  module.def("quartet_agreement", &quartet_agreement, "genes"_a, "weight"_a, "leaf_order"_a, "children"_a,
             "ends"_a, "crowded"_a, "threads"_a, WithoutGil());
  module.def("terminal_lengths", &terminal_lengths, "genes"_a, "weight"_a, "threads"_a, WithoutGil());
  module.def("quartet_lengths", &quartet_lengths, "genes"_a, "weight"_a, "leaf_order"_a, "groups"_a,
             "wanted"_a, "threads"_a, WithoutGil());
}
