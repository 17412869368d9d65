// The subproblems of wQFM and wQFM-TREE, as Python sees them.
#include <algorithm>

#include "host/core/binding.hpp"
#include "host/wqfm/quartet_list.hpp"
#include "host/wqfm/tree_gains.hpp"

namespace gq {
namespace {

template <class Work>
auto released(Work work) {
  nb::gil_scoped_release release;
  return work();
}

Sides checked(const Input<bool, 1>& sides, int32_t size) {
  require(sides.size() == size_t(size), "one side per taxon is needed");
  return {sides.data(), sides.size()};
}

Sides checked_part(const Input<bool, 1>& kept, int32_t size) {
  const Sides sides = checked(kept, size);
  require(std::ranges::count(sides, true) % size != 0, "neither side may be empty");
  return sides;
}

Owned<double> as_array(const std::vector<ListGains::Gain>& gains) {
  std::vector<double> flat;
  for (const ListGains::Gain& gain : gains) flat.insert(flat.end(), {gain.score, gain.satisfied});
  return Owned(std::move(flat), {gains.size(), 2});
}

void extend(QuartetList& list, Input<int32_t, 2> four_sets, Input<double, 2> weights) {
  require(four_sets.shape(1) == 4 && weights.shape(1) == 3 && four_sets.shape(0) == weights.shape(0),
          "four taxa and three weights per row are needed");
  for (size_t index = 0; index < weights.shape(0); ++index) {
    const int32_t* taxon = &four_sets(index, 0);
    const double* weight = &weights(index, 0);
    require(0 <= taxon[0] && taxon[0] < taxon[1] && taxon[1] < taxon[2] && taxon[2] < taxon[3] &&
                taxon[3] < list.taxa,
            "the taxa of a four-set must increase");
    if (weight[0] > 0 || weight[1] > 0 || weight[2] > 0)
      list.rows.push_back({{uint16_t(taxon[0]), uint16_t(taxon[1]), uint16_t(taxon[2]), uint16_t(taxon[3])},
                           {weight[0], weight[1], weight[2]}});
  }
  require(list.rows.size() <= UINT32_MAX, "too many four-sets");
}

void define_lists(nb::module_& module) {
  nb::class_<QuartetList>(module, "QuartetList")
      .def(
          "__init__",
          [](QuartetList* self, int32_t taxa, size_t capacity) {
            require(taxa > 0 && taxa <= UINT16_MAX, "too many taxa");
            std::vector<FourSet> rows;
            rows.reserve(capacity);
            new (self) QuartetList{taxa, std::move(rows)};
          },
          "taxa"_a, "capacity"_a)
      .def("__len__", [](const QuartetList& list) { return list.rows.size(); })
      .def("extend", extend, "four_sets"_a, "weights"_a)
      .def("leading_quartets",
           [](const QuartetList& list) { return Owned(released([&] { return list.leading_quartets(); })); })
      .def("ratio_histogram",
           [](const QuartetList& list) { return Owned(released([&] { return list.ratio_histogram(); })); })
      .def(
          "restricted",
          [](const QuartetList& list, Input<bool, 1> kept, bool add) {
            return released([&] { return list.restricted(checked_part(kept, list.taxa), add); });
          },
          "kept"_a, "add"_a);

  nb::class_<ListGains>(module, "ListGains")
      .def(nb::init<const QuartetList&, double, int>(), "quartets"_a, "beta"_a, "threads"_a,
           nb::keep_alive<1, 2>(), WithoutGil())
      .def_prop_ro("scale", &ListGains::scale)
      .def(
          "start",
          [](ListGains& self, Input<bool, 1> sides) {
            return as_array(released([&] { return self.start(checked(sides, self.taxa())); }));
          },
          "sides"_a)
      .def(
          "move",
          [](ListGains& self, int32_t taxon) {
            require(taxon >= 0 && taxon < self.taxa(), "no such taxon");
            return as_array(released([&] { return self.move(taxon); }));
          },
          "taxon"_a);
}

Owned<double> gains_of(const TreeGains& self) {
  return Owned(released([&] { return self.gains(); }), {size_t(self.units()), 1});
}

void define_trees(nb::module_& module) {
  nb::class_<TreeSubproblem>(module, "TreeSubproblem")
      .def(
          "__init__",
          [](TreeSubproblem* self, const Genes& genes, Input<double, 1> weight, int threads) {
            require(int64_t(weight.size()) == genes.count, "one weight per gene is needed");
            new (self) TreeSubproblem(released([&] {
              return TreeSubproblem::of_species(genes, weight.data(), genes.species_of, genes.species,
                                                threads);
            }));
          },
          "genes"_a, "weight"_a, "threads"_a)
      .def("__len__", [](const TreeSubproblem& self) { return self.genes.size(); })
      .def(
          "restricted",
          [](const TreeSubproblem& self, Input<bool, 1> kept, int threads) {
            return released([&] { return self.restricted(checked_part(kept, self.units), threads); });
          },
          "kept"_a, "threads"_a);

  nb::class_<TreeGains>(module, "TreeGains")
      .def(nb::init<const TreeSubproblem&, int>(), "subproblem"_a, "threads"_a, WithoutGil())
      .def_prop_ro("scale", &TreeGains::scale)
      .def(
          "score",
          [](TreeGains& self, Input<bool, 1> sides) {
            self.set_sides(checked(sides, self.units()));
            return released([&] { return self.score(); });
          },
          "sides"_a)
      .def(
          "start",
          [](TreeGains& self, Input<bool, 1> sides) {
            self.set_sides(checked(sides, self.units()));
            return gains_of(self);
          },
          "sides"_a)
      .def(
          "move",
          [](TreeGains& self, int32_t taxon) {
            require(taxon >= 0 && taxon < self.units(), "no such taxon");
            self.flip(taxon);
            return gains_of(self);
          },
          "taxon"_a);
}

}  // namespace
}  // namespace gq

void gq::bind_wqfm(nb::module_ module) {
  define_lists(module);
  define_trees(module);
}
