// The extension module itself, and what the back ends share: reducers, recast edges, and the plans of
// group_quartets.
#include "host/core/binding.hpp"

#include <chrono>
#include "common/reducers.hpp"
#include "cpu/groups.hpp"
#include "host/core/parallel.hpp"
#include "host/core/recasting.hpp"
#include "host/core/schedule.hpp"
#include "host/core/warp_plan.hpp"

namespace gq {
namespace {

void make_schedule(Schedule* self, const Genes& genes, bool use_support, bool use_length, int threads) {
  const nb::gil_scoped_release released;
  new (self) Schedule(genes, genes.individuals, use_support, use_length, threads);
}

void bind_core(nb::module_ module) {
  nb::enum_<Reducer>(module, "Reducer", nb::is_arithmetic())
      .value("SUM", Reducer::sum)
      .value("PER_GENE", Reducer::per_gene)
      .value("NORMALISED", Reducer::normalised)
      .value("SQUARED", Reducer::squared)
      .value("EXACT", Reducer::exact)
      .value("FIRST", Reducer::first)
      .def_prop_ro("columns", [](Reducer reducer) { return columns_of(reducer); });
  nb::enum_<CountReducer>(module, "CountReducer", nb::is_arithmetic())
      .value("COUNTS", CountReducer::counts)
      .value("SMOOTHED", CountReducer::smoothed)
      .value("LOG_SUM", CountReducer::log_sum)
      .value("LOG_MAX", CountReducer::log_max)
      .value("LOG_UNSEEN", CountReducer::log_unseen)
      .value("DOMINANT", CountReducer::dominant)
      .value("WEIGHTED", CountReducer::weighted)
      .def_prop_ro("gives_rows", [](CountReducer reducer) { return reducer <= CountReducer::smoothed; });
  module.attr("LIMB_BITS") = kLimbBits;
  module.attr("TIE_TOLERANCE") = kTieTolerance;

  nb::class_<Schedule>(module, "Schedule")
      .def("__init__", &make_schedule, "genes"_a, "use_support"_a, "use_length"_a, "threads"_a);
  module.def("recast_edges", &recast_edges, "genes"_a, "use_supports"_a, "use_lengths"_a, "node_cost"_a,
             "length_costs"_a, "negligible_length"_a, "set_aside"_a, "supports"_a, "lengths"_a, "threads"_a,
             WithoutGil());
  module.def("plan_batches", &plan_batches, "ranges"_a, "positions"_a, WithoutGil());
}

}  // namespace

GenesView view_tensors(nb::handle genes) {
  const nb::object nodes = genes.attr("nodes");
  const auto parent = view_attribute<int32_t, 1>(nodes, "parent"),
             taxon = view_attribute<int32_t, 1>(nodes, "taxon");
  const auto support = view_attribute<float, 1>(nodes, "support"),
             length = view_attribute<float, 1>(nodes, "length");
  const auto start = view_attribute<int64_t, 1>(nodes, "start");
  const auto size = view_attribute<int32_t, 1>(genes, "size");
  const int64_t count = size.size(), width = nb::cast<int64_t>(nodes.attr("width"));
  require(start.size() == size.size() + 1 && start(0) == 0 && start(count) == int64_t(parent.size()) &&
              taxon.size() == parent.size() && support.size() == parent.size() &&
              length.size() == parent.size(),
          "the arrays of the genes differ in length");
  return {parent.data(), taxon.data(), support.data(), length.data(),
          size.data(),   start.data(), count,          width};
}

Genes view_genes(nb::handle genes) {
  const auto species_of = view_attribute<int32_t, 1>(genes, "species_of");
  const auto species = int32_t(nb::len(nb::getattr(genes, "taxa")));
  return {view_tensors(genes), species_of.data(), int32_t(species_of.size()), species};
}

void check_interrupt() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point last_check;
  const auto now = Clock::now();
  if (now - last_check < std::chrono::milliseconds(50)) return;
  last_check = now;
  nb::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw nb::python_error();
}

}  // namespace gq

NB_MODULE(_gpuquartet, root) {
  gq::bind_core(root.def_submodule("core"));
  gq::bind_cpu(root.def_submodule("cpu"));
  gq::bind_reading(root.def_submodule("reading"));
  gq::bind_families(root.def_submodule("families"));
  gq::bind_builders(root.def_submodule("builders"));
  gq::bind_search(root.def_submodule("search"));
  gq::bind_wqfm(root.def_submodule("wqfm"));
  gq::bind_support(root.def_submodule("support"));
  gq::bind_simulation(root.def_submodule("simulation"));
}
