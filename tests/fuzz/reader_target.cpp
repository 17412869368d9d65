// A fuzz target for the reader and the edits that follow it, with libFuzzer's entry point. Beyond what the
// sanitizers catch, chunks and pieces must not change the result, and every tree must be fit for a kernel.
#include <cstdio>
#include <cstdlib>

// One translation unit compiles several times faster under the sanitizers than eight.
#include "host/core/parallel.cpp"
#include "host/families/disco.cpp"
#include "host/families/family.cpp"
#include "host/reading/forest_edit.cpp"
#include "host/reading/forest_summary.cpp"
#include "host/reading/gene_check.hpp"
#include "host/reading/newick_layout.cpp"
#include "host/reading/newick_nexus.cpp"
#include "host/reading/newick_scan.cpp"
#include "host/reading/newick_tree.cpp"

void gq::check_interrupt() {}

namespace {

using namespace gq::reading;

void expect(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "reader fault: %s\n", what);
  std::abort();
}

bool same_line(const Place& a, const Place& b) { return a.line == b.line; }

bool same(const Tree& a, const Tree& b) {
  return a.nodes.size() == b.nodes.size() &&
         std::memcmp(a.nodes.data(), b.nodes.data(), a.nodes.size() * sizeof(Node)) == 0 &&
         a.root_edge == b.root_edge && same_line(a.place, b.place) && a.weight == b.weight &&
         a.features == b.features && a.name == b.name;
}

void expect_same(const Scan& a, const Scan& b) {
  const Findings &x = a.found, &y = b.found;
  expect(std::ranges::equal(x.trees, y.trees, same), "chunks changed the trees");
  expect(std::ranges::equal(x.empty_trees, y.empty_trees, same_line) &&
             std::ranges::equal(x.missing_trees, y.missing_trees, same_line) &&
             std::ranges::equal(x.prose, y.prose, same_line),
         "chunks changed what was skipped");
  expect(x.failure.has_value() == y.failure.has_value(), "chunks changed the outcome");
  if (x.failure)
    expect(same_line(x.failure->place, y.failure->place) && x.failure->cause == y.failure->cause,
           "chunks moved the failure");
  expect(a.labels.size() == b.labels.size(), "chunks changed the number of labels");
  for (int32_t label = 0; label < a.labels.size(); ++label) {
    expect(a.labels[label] == b.labels[label], "chunks changed a label");
  }
}

// Each piece has a buffer of its own, so that the sanitizers see a read beyond it.
void read_in_pieces(Scanner& scanner, std::string_view text, size_t step) {
  size_t start = 0;
  for (size_t stop = 0; stop < text.size() && !scanner.scan().found.failure;) {
    stop = std::min(stop + step, text.size());
    const std::vector<char> piece(text.begin() + start, text.begin() + stop);
    start += scanner.read_piece({piece.data(), piece.size()}, stop == text.size());
  }
}

void expect_valid(const Tree& tree, int32_t labels) {
  if (summarise(tree).leaves < 4) return;
  std::vector<int32_t> parent, taxon;
  std::vector<float> support, length;
  for (const Node& node : tree.nodes) {
    parent.push_back(node.parent);
    taxon.push_back(node.label);
    support.push_back(node.label < 0 && node.parent >= 0 ? node.support : 0);
    length.push_back(node.length);
  }
  const auto size = int32_t(parent.size());
  const int64_t start[] = {0, size};
  const gq::GenesView genes{parent.data(), taxon.data(), support.data(), length.data(), &size, start, 1,
                            size};
  const char* fault = gq::GeneChecker(labels).fault(genes, 0, tree.root_edge);
  expect(!fault, fault);
  expect(tree.weight >= 0 && std::isfinite(tree.weight), "a weight is out of range");
}

void check_edits(Tree tree, int32_t labels) {
  rescale_supports(tree, 0, 100, 0.5f);
  if (summarise(tree).leaves < 4) return;
  for (const Tree& piece : gq::families::split_family(tree, false)) {
    expect(summarise(piece).leaves >= 4, "a piece of a family is too small");
    expect_valid(piece, labels);
  }
  int32_t leaves = 0;
  for (Node& node : tree.nodes) {
    if (node.label >= 0) node.label = leaves++;
  }
  expect_valid(tree, leaves);
  Tree collapsed = tree;
  collapse_tree(collapsed, 0.5f);
  expect_valid(collapsed, leaves);
  std::vector<int32_t> kept(leaves);
  for (int32_t leaf = 0; leaf < leaves; ++leaf)
    kept[leaf] = mixed_bits(leaf + tree.place.offset) % 3 ? leaf : -1;
  restrict_tree(tree, kept);
  expect(summarise(tree).leaves == leaves - std::ranges::count(kept, -1), "restriction lost a leaf");
  expect_valid(tree, leaves);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::vector<std::string_view> texts{{reinterpret_cast<const char*>(data), size}};
  // The options come from the length, so that ordinary files serve as seeds.
  ScanOptions options;
  options.as_written = size % 7 == 0;
  options.support_field = size % 5 < 3 ? 0 : int32_t(size % 3);
  options.support_key = size % 11 == 0 ? "label" : "";
  Scanner at_once(options);
  at_once.read(texts);
  const Scan& whole = at_once.scan();
  options.chunk_bytes = 1 + int64_t(size % 61);
  Scanner in_chunks(options), in_pieces(options);
  in_chunks.read(texts);
  expect_same(whole, in_chunks.scan());
  read_in_pieces(in_pieces, texts[0], 16 + size % 97);
  expect_same(whole, in_pieces.scan());
  if (whole.found.failure) {
    expect(size_t(whole.found.failure->place.offset) <= size, "a failure lies outside the text");
  }
  if (options.as_written) return 0;
  for (const Tree& tree : whole.found.trees) check_edits(tree, whole.labels.size());
  return 0;
}
