// Turns Newick and NEXUS texts into trees. Nothing here recurses or needs Python's headers.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/reading/forest.hpp"
#include "host/reading/label_table.hpp"

namespace gq::reading {

struct ScanOptions {
  bool as_written = false;    // keep a two-way root, and give NaN for a missing length
  int32_t support_field = 0;  // which field of a/b/c, from 1; 0 for the last
  std::string support_key;    // take supports from this key of [&key=value] comments, and nowhere else
  int32_t most_labels = 1'000'000;
  int64_t chunk_bytes = 1 << 17;  // how much text a thread takes at a time
  int threads = 1;
};

struct Place {
  int32_t source;
  int64_t offset;
};

struct ScanFailure {
  Place place;
  std::string cause;
  int64_t tree_offset;  // where the broken tree begins; -1 outside a tree
};

// What was found in a stretch of text.
struct Findings {
  std::vector<Tree> trees;
  std::vector<Place> empty_trees;      // semicolons without a tree
  std::vector<Place> prose;            // lines of text that are neither trees nor comments
  std::optional<ScanFailure> failure;  // if set, the rest holds what came before it
};

struct Scan {
  Findings found;
  LabelTable labels;  // in order of first appearance
};

// The result does not depend on the number of threads or on the size of chunks.
Scan scan_texts(const std::vector<std::string_view>& texts, const ScanOptions& options);

}  // namespace gq::reading
