// Turns Newick and NEXUS texts into trees. Nothing here recurses or needs Python's headers.
#pragma once

#include <memory>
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
  float full_support = 100;   // no scale goes higher
  int32_t most_labels = 1'000'000;
  int64_t chunk_bytes = 1 << 17;  // how much text a thread takes at a time
  int threads = 1;
};

struct ScanFailure {
  Place place;
  std::string cause;
  int64_t tree_line;  // where the broken tree begins; that of the place, outside a tree
};

// What was found in a stretch of text.
struct Findings {
  std::vector<Tree> trees;
  std::vector<Place> empty_trees;      // semicolons without a tree
  std::vector<Place> missing_trees;    // NA and the like
  std::vector<Place> prose;            // lines of text that are neither trees nor comments
  std::optional<ScanFailure> failure;  // if set, the rest holds what came before it
};

struct Scan {
  Findings found;
  LabelTable labels;  // in order of first appearance
};

// The result does not depend on the number of threads, the size of chunks, or how texts are cut into pieces.
class Scanner {
 public:
  explicit Scanner(const ScanOptions& options);
  ~Scanner();

  // The next sources, each whole. After a failure nothing more is read.
  void read(const std::vector<std::string_view>& texts);

  // A part of the next source. Returns how many bytes were used; the next piece must begin with the others.
  int64_t read_piece(std::string_view text, bool last);

  Scan& scan();

 private:
  class Work;
  std::unique_ptr<Work> work_;
};

}  // namespace gq::reading
