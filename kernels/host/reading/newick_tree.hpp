// Reads one Newick tree, from its first bracket to its semicolon.
#pragma once

#include "host/reading/newick_nexus.hpp"
#include "host/reading/newick_scan.hpp"
#include "host/reading/newick_text.hpp"

namespace gq::reading {

// One per thread. Unifurcations and the root's own label and length never reach its trees.
class TreeReader {
 public:
  explicit TreeReader(const ScanOptions& options) : options_(options) {}

  LabelTable labels;
  // Where the tree being read begins; -1 between trees.
  int64_t open_tree = -1;

  // At '('. Fills the tree's nodes, root edge and features. There may be no translation.
  void read(Cursor& text, Tree& tree, const Translation* translation);

 private:
  // What was written after a node.
  struct Edge {
    float support = kNoSupport;
    float length = 0;
    uint32_t features = 0;
  };

  void read_leaf(Cursor& text, const Translation* translation);
  void close_node(Cursor& text);
  void read_edge(Cursor& text, Edge& edge, bool internal);
  bool read_plain_support(Cursor& text, Edge& edge) const;
  void read_length(Cursor& text, Edge& edge, bool internal);
  void read_root_edge(Cursor& text);
  void take_label(std::string_view label, Edge& edge) const;
  void take_fields(std::string_view label, Edge& edge) const;
  void take_comment(std::string_view comment, Edge& edge) const;
  void refuse_network(const Cursor& text, std::string_view label) const;
  [[noreturn]] void fail_unexpected(const Cursor& text) const;

  const ScanOptions& options_;
  const float unwritten_length_ = options_.as_written ? std::numeric_limits<float>::quiet_NaN() : 0;
  std::vector<Node> nodes_;
  std::vector<int32_t> orphans_;       // nodes whose parent is still open
  std::vector<int32_t> first_orphan_;  // per open bracket, where its children begin in orphans_
  uint32_t features_ = 0;
};

std::string too_many_labels(const ScanOptions& options);

// The weight that a comment such as [&W 1/2] gives the next tree, if it is one.
std::optional<double> read_weight_comment(Cursor& text);

}  // namespace gq::reading
