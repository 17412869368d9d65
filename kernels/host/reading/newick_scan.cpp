// Threads share a text by guessing that a semicolon ends a tree. A chunk counts only if the one before it
// ended exactly where it begins; after a wrong guess, such as a semicolon in a comment, the gap is read
// again.
#include "host/reading/newick_scan.hpp"

#include <deque>

#include "host/core/parallel.hpp"
#include "host/reading/newick_layout.hpp"

namespace gq::reading {
namespace {

struct Chunk {
  Stretch stretch;
  int worker = 0;
};

std::vector<Chunk> split(const std::vector<std::string_view>& texts, int64_t chunk_bytes) {
  std::vector<Chunk> chunks;
  for (int32_t source = 0; source < int32_t(texts.size()); ++source) {
    const std::string_view text = texts[source];
    // A NEXUS tree cannot be read without the start of its block.
    const bool nexus = is_keyword(trimmed(text.substr(0, 64)).substr(0, 6), "#nexus");
    for (size_t start = 0, stop; start < text.size(); start = stop) {
      const size_t semicolon = nexus ? text.npos : text.find(';', start + chunk_bytes);
      stop = semicolon == text.npos ? text.size() : semicolon + 1;
      chunks.push_back({{source, int64_t(start), int64_t(stop)}});
    }
  }
  return chunks;
}

template <class T>
void append(std::vector<T>& all, std::vector<T>& more) {
  all.insert(all.end(), std::make_move_iterator(more.begin()), std::make_move_iterator(more.end()));
  more = std::vector<T>();
}

class Scanner {
 public:
  Scanner(const std::vector<std::string_view>& texts, const ScanOptions& options)
      : texts_(texts), options_(options), chunks_(split(texts, options.chunk_bytes)) {
    const auto workers = std::clamp<int64_t>(int64_t(chunks_.size()), 1, std::max(options.threads, 1));
    for (int worker = 0; worker < workers; ++worker) workers_.emplace_back(options);
  }

  Scan run() && {
    std::atomic<bool> failed{false};
    parallel_for(int64_t(chunks_.size()), int(workers_.size()), [&](int64_t index, int worker) {
      Chunk& chunk = chunks_[index];
      if (failed) {
        // Left to the pass below, which gets here only if the failure came from a wrong guess.
        chunk.stretch.stop = chunk.stretch.start;
        return;
      }
      read(chunk, worker);
      if (chunk.stretch.found.failure) failed = true;
    });
    auto chunk = chunks_.begin();
    for (int32_t source = 0; source < int32_t(texts_.size()); ++source) {
      int64_t reached = 0;
      for (; chunk != chunks_.end() && chunk->stretch.source == source; ++chunk) {
        reached = read_gap(source, reached, chunk->stretch.start);
        if (reached == chunk->stretch.start) reached = accept(*chunk);
      }
      read_gap(source, reached, int64_t(texts_[source].size()));
    }
    return std::move(scan_);
  }

 private:
  struct alignas(128) Worker {
    explicit Worker(const ScanOptions& options) : reader(options) {}
    TreeReader reader;
    std::vector<int32_t> shared_label{-1};  // of the worker's label l at l + 1, or kUnseen
  };
  static constexpr int32_t kUnseen = -2;

  void read(Chunk& chunk, int worker) {
    Stretch& stretch = chunk.stretch;
    TreeReader& reader = workers_[worker].reader;
    chunk.worker = worker;
    stretch.may_interrupt = worker == 0;
    reader.open_tree = -1;
    try {
      read_stretch(texts_[stretch.source], reader, stretch);
    } catch (SyntaxError& error) {
      stretch.found.failure = {{stretch.source, error.offset}, std::move(error.cause), reader.open_tree};
    }
    reader.translate = nullptr;
  }

  int64_t read_gap(int32_t source, int64_t start, int64_t stop) {
    if (start >= stop || scan_.found.failure) return start;
    Chunk gap{{source, start, stop}};
    read(gap, 0);
    return accept(gap);
  }

  // Returns where the chunk ended.
  int64_t accept(Chunk& chunk) {
    Findings& found = chunk.stretch.found;
    if (scan_.found.failure) return chunk.stretch.stop;
    check_interrupt();
    Worker& worker = workers_[chunk.worker];
    worker.shared_label.resize(size_t(worker.reader.labels.size()) + 1, kUnseen);
    for (Tree& tree : found.trees) {
      for (Node& node : tree.nodes) {
        int32_t& shared = worker.shared_label[node.label + 1];
        if (shared == kUnseen) shared = scan_.labels.number(worker.reader.labels[node.label]);
        node.label = shared;
      }
      if (scan_.labels.size() > options_.most_labels) {
        scan_.found.failure = {{tree.source, tree.offset}, too_many_labels(options_), tree.offset};
        return chunk.stretch.stop;
      }
      scan_.found.trees.push_back(std::move(tree));
    }
    append(scan_.found.empty_trees, found.empty_trees);
    append(scan_.found.prose, found.prose);
    scan_.found.failure = std::move(found.failure);
    return chunk.stretch.stop;
  }

  const std::vector<std::string_view>& texts_;
  const ScanOptions& options_;
  std::vector<Chunk> chunks_;
  std::deque<Worker> workers_;
  Scan scan_;
};

}  // namespace

Scan scan_texts(const std::vector<std::string_view>& texts, const ScanOptions& options) {
  return Scanner(texts, options).run();
}

}  // namespace gq::reading
