// The hot loops of the default search, as Python sees them.
#include "host/core/binding.hpp"
#include "host/search/moves.hpp"

namespace gq::search {
namespace {

using Ports = nb::ndarray<nb::numpy, int64_t>;
using PythonAsk = nb::typed<nb::callable, nb::ndarray<nb::numpy, double>(Ports, Ports, bool)>;

template <class T>
std::vector<T> copied(Input<T, 1> values) {
  return {values.data(), values.data() + values.size()};
}

Owned<int64_t> widened(const std::vector<int32_t>& ports) {
  return Owned(std::vector<int64_t>(ports.begin(), ports.end()));
}

std::vector<Query> queries_of(const Planar& tree, Input<int64_t, 1> subtree, Input<int64_t, 1> ahead) {
  require(subtree.size() == ahead.size(), "a query needs a subtree and a node ahead");
  std::vector<Query> queries;
  for (size_t i = 0; i < ahead.size(); ++i) {
    require(subtree(i) >= 0 && subtree(i) < tree.ports() && ahead(i) >= 0 && ahead(i) < tree.first_leaf,
            "a query's ports lie outside the tree");
    queries.push_back({int32_t(subtree(i)), int32_t(ahead(i))});
  }
  return queries;
}

Ask asking(const PythonAsk& ask) {
  return [&ask](std::span<const Query> queries, bool precisely) {
    std::vector<int64_t> subtree, ahead;
    for (const Query& query : queries) subtree.push_back(query.subtree), ahead.push_back(query.ahead);
    const nb::object rows = ask(Owned(std::move(subtree)), Owned(std::move(ahead)), precisely);
    const auto sums = nb::cast<nb::ndarray<const double, nb::c_contig, nb::device::cpu>>(rows);
    return std::vector<double>(sums.data(), sums.data() + sums.size());
  };
}

Owned<double> answers_to(Answers& answers, const Planar& tree, Input<int64_t, 1> subtree,
                         Input<int64_t, 1> ahead, const PythonAsk& ask, bool precisely) {
  std::vector<double> rows;
  for (const auto [weight, vote, error] : answers.to(
           tree, answers.port_hashes(tree), queries_of(tree, subtree, ahead), asking(ask), precisely)) {
    rows.insert(rows.end(), {weight[0], weight[1], weight[2], vote, error});
  }
  return {std::move(rows), {ahead.size(), 5}};
}

Owned<uint8_t> broken_by(const Splits& splits, const Planar& tree, Input<int64_t, 1> subtree,
                         Input<int64_t, 1> ahead) {
  const std::vector<uint64_t> hashes = tree.subtree_sums(splits.taxon_hashes);
  std::vector<uint8_t> broken;
  for (const Query query : queries_of(tree, subtree, ahead))
    broken.push_back(splits.broken_by(tree, hashes, query));
  return Owned(std::move(broken));
}

std::optional<Planar> improved(const Planar& tree, Answers& answers, const PythonAsk& ask,
                               std::tuple<int, double, double, double> reach, const Splits* kept,
                               const Splits* settled) {
  const auto [radius, least_promise, chains_per_edge, prior_votes] = reach;
  const std::vector<Move> moves = best_moves(
      tree, answers, asking(ask), {radius, least_promise, chains_per_edge, prior_votes}, kept, settled);
  return moves.empty() ? std::nullopt : std::optional(tree.moved(moves));
}

}  // namespace
}  // namespace gq::search

void gq::bind_search(nb::module_ module) {
  using namespace search;
  module.attr("ROUNDING") = kRounding;
  nb::class_<Planar>(module, "Planar")
      .def(nb::init<std::vector<int32_t>>(), "mate"_a)
      .def_ro("taxa", &Planar::taxa)
      .def("mate", [](const Planar& tree) { return widened(tree.mate); })
      .def("tour", [](const Planar& tree) { return widened(tree.tour); })
      .def("step", [](const Planar& tree) { return widened(tree.step); })
      .def("start", [](const Planar& tree) { return widened(tree.start); })
      .def("leaf_order", [](const Planar& tree) { return Owned(tree.leaf_order); })
      .def("internal_edges", [](const Planar& tree) { return widened(tree.internal_edges()); })
      .def(
          "subtree_sums",
          [](const Planar& tree, Input<uint64_t, 1> values) {
            return Owned(tree.subtree_sums(copied(values)));
          },
          "values"_a)
      .def(
          "query_ranges",
          [](const Planar& tree, Input<int64_t, 1> subtree, Input<int64_t, 1> ahead) {
            return query_ranges(tree, queries_of(tree, subtree, ahead));
          },
          "subtree"_a, "ahead"_a);
  nb::class_<Answers>(module, "Answers")
      .def(
          "__init__", [](Answers* self, Input<uint64_t, 1> hashes) { new (self) Answers(copied(hashes)); },
          "taxon_hashes"_a)
      .def("__len__", &Answers::size)
      .def("to", &answers_to, "tree"_a, "subtree"_a, "ahead"_a, "ask"_a, "precisely"_a);
  nb::class_<Splits>(module, "Splits")
      .def(
          "__init__",
          [](Splits* self, Input<uint64_t, 1> hashes, Input<uint64_t, 1> sides) {
            new (self) Splits(copied(hashes), copied(sides));
          },
          "taxon_hashes"_a, "sides"_a)
      .def("broken_by", &broken_by, "tree"_a, "subtree"_a, "ahead"_a);
  module.def("improved", &improved, "tree"_a, "answers"_a, "ask"_a, "reach"_a, "kept"_a.none(),
             "settled"_a.none());
}
