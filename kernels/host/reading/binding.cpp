// The reader, the forest and the check of gene tensors, as Python sees them.

#ifndef _WIN32
#include <unistd.h>
#endif

#include <bit>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "host/core/binding.hpp"
#include "host/core/huge_pages.hpp"
#include "host/core/parallel.hpp"
#include "host/families/disco.hpp"
#include "host/reading/forest_edit.hpp"
#include "host/reading/forest_summary.hpp"
#include "host/reading/gene_check.hpp"
#include "host/reading/newick_scan.hpp"
#include "host/reading/quartet_text.hpp"

namespace gq::reading {
namespace {

// Keeps the bound on its labels, so that tables indexed by label can be checked.
struct LabelledForest : Forest {
  int32_t labels = 0;
  int threads = 1;

  int64_t size() const { return int64_t(trees.size()); }

  template <class Work>
  void for_each(Work work) {
    const int64_t each = std::clamp<int64_t>(size() / (16 * std::max(threads, 1)), 1, 16);
    nb::gil_scoped_release released;
    parallel_for((size() + each - 1) / each, threads, [&](int64_t block, int) {
      for (int64_t index = block * each; index < std::min(size(), (block + 1) * each); ++index) {
        work(trees[index], index);
      }
    });
  }

  std::span<const int32_t> checked(const Input<int32_t, 1>& table, int32_t bound) const {
    const std::span<const int32_t> values(table.data(), table.size());
    require(values.size() == size_t(labels), "the table needs one entry per label");
    for (int32_t value : values) require(value >= -1 && value < bound, "a table entry is out of range");
    return values;
  }
};

nb::bytes to_bytes(std::string_view text) { return nb::bytes(text.data(), text.size()); }

// Arrays made over bytes can never become writable.
template <class T>
std::pair<nb::bytes, T*> new_buffer(size_t count) {
  PyObject* bytes = PyBytes_FromStringAndSize(nullptr, Py_ssize_t(count * sizeof(T)));
  if (!bytes) throw nb::python_error();
  char* data = PyBytes_AsString(bytes);
  prefer_huge_pages(data, count * sizeof(T));
  return {nb::steal<nb::bytes>(bytes), reinterpret_cast<T*>(data)};
}

// The first bytes of an open file, or None if they could not all be read.
std::optional<nb::bytes> read_file(int descriptor, int64_t size, int threads) {
#ifdef _WIN32
  return std::nullopt;  // There is no pread.
#else
  constexpr int64_t kBlock = 4 << 20;
  const auto buffer = new_buffer<char>(size);
  std::atomic<bool> whole{true};
  {
    nb::gil_scoped_release released;
    parallel_for((size + kBlock - 1) / kBlock, threads, [&](int64_t block, int) {
      const int64_t start = block * kBlock, count = std::min(kBlock, size - start);
      if (pread(descriptor, buffer.second + start, count, start) != count) whole = false;
    });
  }
  return whole ? std::optional(buffer.first) : std::nullopt;
#endif
}

Owned<int64_t> to_array(const std::vector<Place>& places) {
  std::vector<int64_t> values;
  for (const Place& place : places) values.insert(values.end(), {place.source, place.line});
  return Owned(std::move(values), {places.size(), 2});
}

std::vector<nb::bytes> to_list(const LabelTable& labels) {
  std::vector<nb::bytes> list;
  for (int32_t label = 0; label < labels.size(); ++label) list.push_back(to_bytes(labels[label]));
  return list;
}

struct BoundScanner : Scanner {
  BoundScanner(bool as_written, int32_t support_field, const std::string& support_key, float full_support,
               int32_t most_labels, int64_t chunk_bytes, int threads)
      : Scanner({as_written, support_field, support_key, full_support, most_labels, chunk_bytes, threads}),
        threads(threads) {
    require(chunk_bytes > 0, "chunks cannot be empty");
  }

  int threads;
};

void read_texts(BoundScanner& scanner, const std::vector<nb::bytes>& sources) {
  std::vector<std::string_view> texts;
  for (const nb::bytes& source : sources) texts.emplace_back(source.c_str(), source.size());
  nb::gil_scoped_release released;
  scanner.read(texts);
}

int64_t read_piece(BoundScanner& scanner, Input<uint8_t, 1> text, bool last) {
  nb::gil_scoped_release released;
  return scanner.read_piece({reinterpret_cast<const char*>(text.data()), text.size()}, last);
}

// Its source, offset, line and cause, and the line on which its tree begins; or None.
std::optional<std::tuple<int32_t, int64_t, int64_t, nb::bytes, int64_t>> failure(BoundScanner& scanner) {
  if (!scanner.scan().found.failure) return std::nullopt;
  const auto& [place, cause, tree_line] = *scanner.scan().found.failure;
  return {{place.source, place.offset, place.line, to_bytes(cause), tree_line}};
}

// Returns the forest, its labels, and the source and line of empty trees, of missing trees and of prose.
auto finish(BoundScanner& scanner) {
  auto& [found, labels] = scanner.scan();
  return std::tuple(LabelledForest{{std::move(found.trees)}, labels.size(), scanner.threads}, to_list(labels),
                    to_array(found.empty_trees), to_array(found.missing_trees), to_array(found.prose));
}

LabelledForest from_genes(nb::handle source, int threads) {
  const GenesView genes = view_tensors(source);
  const auto root_edge = view_attribute<int32_t, 1>(source, "root_edge");
  const auto weight = view_attribute<double, 1>(source, "weight");
  LabelledForest forest{
      {std::vector<Tree>(genes.count)}, int32_t(nb::len(nb::tuple(source.attr("individuals")))), threads};
  forest.for_each([&](Tree& tree, int64_t index) {
    const GeneView gene = genes[index];
    tree.nodes.resize(gene.size);
    for (int32_t node = 0; node < gene.size; ++node) {
      tree.nodes[node] = {gene.parent[node], gene.taxon[node], gene.support[node], gene.length[node]};
    }
    tree.root_edge = root_edge(index);
    tree.weight = weight(index);
  });
  return forest;
}

// The name, NumPy type and offset of each field of Summary.
auto summary_fields() {
  const auto field = []<class T>(const char* name, T Summary::* member) {
    const Summary record;
    const char* const kind = std::is_floating_point_v<T> ? "f" : std::is_signed_v<T> ? "i" : "u";
    const int64_t offset =
        reinterpret_cast<const char*>(&(record.*member)) - reinterpret_cast<const char*>(&record);
    return std::tuple(std::string(name), kind + std::to_string(sizeof(T)), offset);
  };
  return std::vector{
      field("line", &Summary::line),
      field("weight", &Summary::weight),
      field("support_sum", &Summary::support_sum),
      field("typical_length", &Summary::typical_length),
      field("fingerprint", &Summary::fingerprint),
      field("source", &Summary::source),
      field("features", &Summary::features),
      field("size", &Summary::size),
      field("root_edge", &Summary::root_edge),
      field("leaves", &Summary::leaves),
      field("supports", &Summary::supports),
      field("low_supports", &Summary::low_supports),
      field("all_different", &Summary::all_different),
      field("least_support", &Summary::least_support),
      field("greatest_support", &Summary::greatest_support),
  };
}

nb::bytes summaries(LabelledForest& forest) {
  const auto [bytes, rows] = new_buffer<Summary>(forest.trees.size());
  forest.for_each([rows = rows](const Tree& tree, int64_t index) { rows[index] = summarise(tree); });
  return bytes;
}

nb::typed<nb::dict, int, nb::bytes> written_names(const LabelledForest& forest) {
  nb::dict names;
  for (int64_t index = 0; index < forest.size(); ++index) {
    if (!forest.trees[index].name.empty()) names[nb::int_(index)] = to_bytes(forest.trees[index].name);
  }
  return names;
}

void keep(LabelledForest& forest, Input<bool, 1> wanted) {
  require(wanted.size() == forest.trees.size(), "the mask needs one entry per tree");
  std::vector<Tree> kept;
  for (int64_t index = 0; index < forest.size(); ++index) {
    if (wanted(index)) kept.push_back(std::move(forest.trees[index]));
  }
  forest.trees = std::move(kept);
}

// Returns how many trees hold each group, the first tree that holds one twice, and that group.
auto census(const LabelledForest& forest, Input<int32_t, 1> group_of, int32_t groups) {
  const std::span<const int32_t> table = forest.checked(group_of, groups);
  Census counted;
  {
    nb::gil_scoped_release released;
    counted = take_census(forest, table, groups, forest.threads);
  }
  return std::tuple(Owned(std::move(counted.trees_with)), counted.repeating_tree, counted.repeated_group);
}

Owned<uint64_t> presence(const LabelledForest& forest, Input<int32_t, 1> group_of, int32_t groups) {
  return Owned(presence_bits(forest, forest.checked(group_of, groups), groups),
               {size_t(groups), (forest.trees.size() + 63) / 64});
}

Owned<int32_t> links(const LabelledForest& forest, Input<int32_t, 1> group_of, int32_t groups) {
  return Owned(linked_groups(forest, forest.checked(group_of, groups), groups));
}

void reweigh(LabelledForest& forest, Input<double, 1> weight) {
  require(weight.size() == forest.trees.size(), "the weights need one entry per tree");
  for (int64_t index = 0; index < forest.size(); ++index) forest.trees[index].weight = weight(index);
}

void forget_supports(LabelledForest& forest, Input<bool, 1> marked) {
  require(marked.size() == forest.trees.size(), "the mask needs one entry per tree");
  forest.for_each([&](Tree& tree, int64_t index) {
    if (!marked(index)) return;
    for (Node& node : tree.nodes) node.support = kNoSupport;
  });
}

void rescale(LabelledForest& forest, Input<double, 2> low_high_missing) {
  require(low_high_missing.shape(0) == forest.trees.size() && low_high_missing.shape(1) == 3,
          "the scales need one row per tree");
  forest.for_each([&](Tree& tree, int64_t index) {
    const double* row = &low_high_missing(index, 0);
    rescale_supports(tree, row[0], row[1], float(row[2]));
  });
}

void relabel(LabelledForest& forest, Input<int32_t, 1> new_label, int32_t labels) {
  const std::span<const int32_t> table = forest.checked(new_label, labels);
  forest.labels = std::max(forest.labels, labels);
  forest.for_each([&](Tree& tree, int64_t) { restrict_tree(tree, table); });
  forest.labels = labels;
}

void collapse(LabelledForest& forest, float threshold) {
  forest.for_each([&](Tree& tree, int64_t) { collapse_tree(tree, threshold); });
}

// Returns how many pieces each family gave.
Owned<int64_t> split_families(LabelledForest& forest, bool keep_roots) {
  std::vector<std::vector<Tree>> pieces(forest.trees.size());
  forest.for_each(
      [&](const Tree& tree, int64_t index) { pieces[index] = families::split_family(tree, keep_roots); });
  forest.trees.clear();
  std::vector<int64_t> counts;
  for (std::vector<Tree>& family : pieces) {
    counts.push_back(int64_t(family.size()));
    std::move(family.begin(), family.end(), std::back_inserter(forest.trees));
  }
  return Owned(std::move(counts));
}

// glibc keeps what is freed within its heaps, unless asked to give it back.
void return_freed_memory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

// Each tree is freed once it has been copied, so that the nodes are not held twice.
auto take_nodes(LabelledForest& forest) {
  std::vector<size_t> start{0};
  for (const Tree& tree : forest.trees) start.push_back(start.back() + tree.nodes.size());
  const auto parent = new_buffer<int32_t>(start.back()), taxon = new_buffer<int32_t>(start.back());
  const auto support = new_buffer<float>(start.back()), length = new_buffer<float>(start.back());
  const size_t nodes_per_return = std::max<size_t>(1 << 21, start.back() / 32);
  forest.for_each([&](Tree& tree, int64_t index) {
    size_t place = start[index];
    for (const Node& node : tree.nodes) {
      const uint32_t has_support = uint32_t(node.label < 0) & uint32_t(node.parent >= 0);
      parent.second[place] = node.parent;
      taxon.second[place] = node.label;
      support.second[place] = std::bit_cast<float>(std::bit_cast<uint32_t>(node.support) & -has_support);
      length.second[place++] = node.length;
    }
    tree.nodes = std::vector<Node>();
    if (start[index] / nodes_per_return != place / nodes_per_return) return_freed_memory();
  });
  forest.trees.clear();
  return std::tuple(parent.first, taxon.first, support.first, length.first);
}

// The first gene that breaks an invariant, and how; or None.
std::optional<std::tuple<int64_t, std::string>> first_fault(nb::handle source) {
  const GenesView genes = view_tensors(source);
  const auto root_edge = view_attribute<int32_t, 1>(source, "root_edge");
  require(int64_t(root_edge.size()) == genes.count, "root_edge needs one entry per gene");
  GeneChecker checker(int32_t(nb::len(nb::tuple(source.attr("individuals")))),
                      nb::cast<bool>(source.attr("whole_families")));
  for (int64_t gene = 0; gene < genes.count; ++gene) {
    if (gene % 64 == 0) check_interrupt();
    if (const char* fault = checker.fault(genes, gene, root_edge(gene))) return {{gene, fault}};
  }
  return std::nullopt;
}

// Returns the labels as written, each quartet's labels, weights and offsets, and where reading failed or -1.
auto scan_quartet_bytes(nb::bytes data) {
  const std::string_view text(data.c_str(), data.size());
  ScannedQuartets found = [&] {
    nb::gil_scoped_release released;
    return scan_quartets(text);
  }();
  const size_t rows = found.weights.size();
  return std::tuple(to_list(found.labels), Owned(std::move(found.quartets), {rows, 4}),
                    Owned(std::move(found.weights)), Owned(std::move(found.offsets)), found.failure);
}

// Text that is bound for a file need not be decoded.
template <class... Arguments>
auto giving_bytes(std::string (*write)(Arguments...)) {
  return [write](Arguments... arguments) { return to_bytes(write(arguments...)); };
}

}  // namespace
}  // namespace gq::reading

void gq::bind_reading(nb::module_ module) {
  using namespace reading;
  nb::enum_<Feature>(module, "Feature", nb::is_arithmetic(), nb::is_flag())
      .value("LENGTHS", kLengths)
      .value("ODD_LENGTHS", kOddLengths)
      .value("DECIMALS", kDecimals)
      .value("FIELDS", kFields)
      .value("PROBABILITIES", kProbabilities)
      .value("PERCENTAGES", kPercentages)
      .value("PLAIN_SUPPORTS", kPlainSupports)
      .value("OTHER_KEYS", kOtherKeys);
  nb::class_<LabelledForest>(module, "Forest")
      .def("summaries", &summaries)
      .def("written_names", &written_names)
      .def("keep", &keep, "wanted"_a)
      .def("census", &census, "group_of"_a, "groups"_a)
      .def("presence", &presence, "group_of"_a, "groups"_a)
      .def("links", &links, "group_of"_a, "groups"_a)
      .def("reweigh", &reweigh, "weight"_a)
      .def("forget_supports", &forget_supports, "marked"_a)
      .def("rescale", &rescale, "low_high_missing"_a)
      .def("relabel", &relabel, "new_label"_a, "labels"_a)
      .def("collapse", &collapse, "threshold"_a)
      .def("split_families", &split_families, "keep_roots"_a)
      .def("take_nodes", &take_nodes);
  module.def("summary_fields", &summary_fields);
  module.attr("SUMMARY_BYTES") = sizeof(Summary);
  module.def("read_file", &read_file, "descriptor"_a, "size"_a, "threads"_a);
  nb::class_<BoundScanner>(module, "Scanner")
      .def(nb::init<bool, int32_t, const std::string&, float, int32_t, int64_t, int>(), "as_written"_a,
           "support_field"_a, "support_key"_a, "full_support"_a, "most_labels"_a, "chunk_bytes"_a,
           "threads"_a)
      .def("read", &read_texts, "texts"_a)
      .def("read_piece", &read_piece, "text"_a, "last"_a)
      .def("failure", &failure)
      .def("finish", &finish);
  // These take a handle, to read more of it than Genes holds, and before it has passed its validation.
  module.def("from_genes", &from_genes, "genes"_a, "threads"_a,
             nb::sig("def from_genes(genes: gpuquartet.trees.genes.GeneTrees, threads: int) -> Forest"));
  module.def("first_fault", &first_fault, "genes"_a,
             nb::sig("def first_fault(genes: gpuquartet.trees.genes.GeneTrees) -> tuple[int, str] | None"));

  module.def("scan_quartets", &scan_quartet_bytes, "data"_a);
  module.def("quartet_lines", giving_bytes(quartet_lines), "four_sets"_a, "counts"_a, "names"_a, "marks"_a);
  module.def("concordance_lines", giving_bytes(concordance_lines), "four_sets"_a, "counts"_a, "names"_a);
}
