// Threads share a text by guessing that a semicolon ends a tree, and that a NEXUS file keeps its first table
// of names. A chunk counts only if the one before it ended exactly where it begins, in the context that it
// assumed; after a wrong guess, such as a semicolon in a comment, the gap is read again.
#include "host/reading/newick_scan.hpp"

#include <deque>

#include "host/core/parallel.hpp"
#include "host/reading/newick_layout.hpp"

namespace gq::reading {
namespace {

struct Chunk {
  Stretch stretch;
  Context assumed{};
  int64_t heading = -1;  // in NEXUS, the chunk that sets the context: the first of the text
  int worker = 0;
  int32_t labels = 0;       // how many its worker knew afterwards
  int64_t lines = 0;        // line ends within it; until it is accepted, its places count from its start
  bool incomplete = false;  // it stopped at something that goes on in the next piece
};

// Counts line ends of any kind, up to offsets that do not decrease.
class LineCounter {
 public:
  LineCounter(std::string_view text, int64_t start) : text_(text), at_(size_t(start)) {}

  int64_t operator()(int64_t offset) {
    const std::string_view before = text_.substr(0, size_t(offset));
    for (size_t at = at_; (at = before.find('\r', at)) != before.npos; ++at) ++lines_;
    for (size_t at = at_; (at = before.find('\n', at)) != before.npos; ++at) {
      lines_ += at == 0 || before[at - 1] != '\r';
    }
    at_ = before.size();
    return lines_;
  }

 private:
  std::string_view text_;
  size_t at_;
  int64_t lines_ = 0;
};

constexpr std::array kSkipped{&Findings::empty_trees, &Findings::missing_trees, &Findings::prose};

void count_lines(std::string_view text, Chunk& chunk) {
  Stretch& stretch = chunk.stretch;
  for (const auto list : kSkipped) {
    LineCounter line(text, stretch.start);
    for (Place& place : stretch.found.*list) place.line = line(place.offset);
  }
  LineCounter line(text, stretch.start);
  for (Tree& tree : stretch.found.trees) tree.place.line = line(tree.place.offset);
  if (!stretch.found.failure) chunk.lines = line(stretch.stop);
}

// Leaves what follows the last gap to the next piece.
void postpone_rest(Chunk& chunk) {
  Stretch& stretch = chunk.stretch;
  const int64_t stop = stretch.stop = stretch.settled;
  std::erase_if(stretch.found.trees, [&](const Tree& tree) { return tree.place.offset >= stop; });
  for (const auto list : kSkipped) {
    std::erase_if(stretch.found.*list, [&](const Place& place) { return place.offset >= stop; });
  }
  chunk.incomplete = true;
}

}  // namespace

class Scanner::Work {
 public:
  explicit Work(const ScanOptions& options) : options_(options) {}

  Scan scan;

  // Returns where the last text was left. If `partial`, the first text of the next call continues it.
  int64_t read(const std::vector<std::string_view>& texts, bool partial) {
    texts_ = texts;
    partial_ = partial;
    std::vector<Chunk> chunks = split();
    while (workers_.size() < std::clamp<size_t>(chunks.size(), 1, std::max(options_.threads, 1))) {
      workers_.emplace_back(options_);
    }
    read_ahead(chunks);
    const size_t first_tree = scan.found.trees.size();
    auto chunk = chunks.begin();
    for (int32_t text = 0; text < int32_t(texts.size()); ++text) {
      reached_ = 0;
      incomplete_ = false;
      for (; chunk != chunks.end() && chunk->stretch.source == source_ + text; ++chunk) {
        read_gap(text, chunk->stretch.start);
        if (reached_ == chunk->stretch.start && context_ == chunk->assumed) accept(*chunk);
      }
      read_gap(text, int64_t(texts[text].size()));
      if (!partial) context_ = {}, line_ = 1;
    }
    if (!partial) source_ += int32_t(texts.size());
    share_labels(first_tree);
    return reached_;
  }

 private:
  struct alignas(128) Worker {
    explicit Worker(const ScanOptions& options) : reader(options) {}
    TreeReader reader;
    std::vector<int32_t> shared_label{-1};  // of the worker's label l at l + 1, or kUnseen
    int32_t seen = 0;                       // none of its labels below this is unseen
  };
  static constexpr int32_t kUnseen = -2;

  std::vector<Chunk> split() const {
    std::vector<Chunk> chunks;
    for (int32_t index = 0; index < int32_t(texts_.size()); ++index) {
      const std::string_view text = texts_[index];
      const bool nexus = is_keyword(trimmed(text.substr(0, 64)).substr(0, 6), "#nexus");
      const int64_t heading = nexus ? int64_t(chunks.size()) : -1;
      for (size_t start = 0, stop; start < text.size(); start = stop) {
        const size_t from = nexus && start == 0 ? text.find('(') : start + options_.chunk_bytes;
        const size_t semicolon = text.find(';', from);
        stop = semicolon == text.npos ? text.size() : semicolon + 1;
        chunks.push_back({{source_ + index, int64_t(start), int64_t(stop)}, context_, heading});
      }
    }
    return chunks;
  }

  void read_ahead(std::vector<Chunk>& chunks) {
    std::atomic<bool> failed{false};
    for (const bool headings : {true, false}) {
      std::vector<Chunk*> due;
      for (Chunk& chunk : chunks) {
        if ((chunk.heading == &chunk - chunks.data()) != headings) continue;
        if (!headings && chunk.heading >= 0) chunk.assumed = chunks[chunk.heading].stretch.context;
        due.push_back(&chunk);
      }
      parallel_for(int64_t(due.size()), int(workers_.size()), [&](int64_t index, int worker) {
        Chunk& chunk = *due[index];
        // Then it is left to read_gap, which gets here only if the failure came from a wrong guess.
        if (failed) chunk.stretch.stop = chunk.stretch.start;
        read_chunk(chunk, worker);
        if (chunk.stretch.found.failure) failed = true;
      });
    }
  }

  void read_chunk(Chunk& chunk, int worker) {
    Stretch& stretch = chunk.stretch;
    TreeReader& reader = workers_[worker].reader;
    const std::string_view text = texts_[stretch.source - source_];
    chunk.worker = worker;
    stretch.context = chunk.assumed;
    stretch.may_interrupt = worker == 0;
    reader.open_tree = -1;
    Cursor cursor(text, stretch.start, partial_);
    try {
      read_stretch(cursor, reader, stretch);
    } catch (SyntaxError& error) {
      // A fault on the last line of a piece may be no fault once the line is whole.
      if (partial_ && text.find_first_of("\r\n", size_t(error.reached)) == text.npos) {
        postpone_rest(chunk);
      } else {
        const int64_t line = LineCounter(text, stretch.start)(error.offset);
        const int64_t tree = reader.open_tree < 0 ? line : LineCounter(text, stretch.start)(reader.open_tree);
        stretch.found.failure = {{stretch.source, error.offset, line}, std::move(error.cause), tree};
      }
    }
    chunk.labels = reader.labels.size();
    count_lines(text, chunk);
  }

  void read_gap(int32_t text, int64_t stop) {
    if (reached_ >= stop || scan.found.failure || incomplete_) return;
    Chunk gap{{source_ + text, reached_, stop}, context_};
    read_chunk(gap, 0);
    accept(gap);
  }

  void accept(Chunk& chunk) {
    Findings& found = chunk.stretch.found;
    if (scan.found.failure || incomplete_) return;
    check_interrupt();
    Worker& worker = workers_[chunk.worker];
    worker.shared_label.resize(size_t(worker.reader.labels.size()) + 1, kUnseen);
    for (Tree& tree : found.trees) {
      tree.place.line += line_;
      if (worker.seen < chunk.labels) number_labels(tree, worker);
      if (scan.labels.size() > options_.most_labels) {
        scan.found.failure = {tree.place, too_many_labels(options_), tree.place.line};
        return;
      }
      scan.found.trees.push_back(std::move(tree));
      worker_of_tree_.push_back(chunk.worker);
    }
    for (const auto list : kSkipped) {
      for (Place& place : found.*list) place.line += line_, (scan.found.*list).push_back(place);
    }
    if ((scan.found.failure = std::move(found.failure))) {
      scan.found.failure->place.line += line_;
      scan.found.failure->tree_line += line_;
    }
    reached_ = chunk.stretch.stop;
    context_ = chunk.stretch.context;
    line_ += chunk.lines;
    incomplete_ = chunk.incomplete;
  }

  // The one step that must go in the order of the text. It is soon needless, since most names come early.
  void number_labels(const Tree& tree, Worker& worker) {
    for (const Node& node : tree.nodes) {
      int32_t& shared = worker.shared_label[node.label + 1];
      if (shared == kUnseen) shared = scan.labels.number(worker.reader.labels[node.label]);
    }
    while (worker.seen < worker.reader.labels.size() && worker.shared_label[worker.seen + 1] != kUnseen) {
      ++worker.seen;
    }
  }

  void share_labels(size_t first_tree) {
    const auto count = int64_t(worker_of_tree_.size()),
               blocks = std::min<int64_t>(count, 8 * workers_.size());
    parallel_for(blocks, int(workers_.size()), [&](int64_t block, int) {
      for (int64_t tree = count * block / blocks; tree < count * (block + 1) / blocks; ++tree) {
        const int32_t* shared = workers_[worker_of_tree_[tree]].shared_label.data() + 1;
        for (Node& node : scan.found.trees[first_tree + tree].nodes) node.label = shared[node.label];
      }
    });
    worker_of_tree_.clear();
  }

  const ScanOptions options_;
  std::deque<Worker> workers_;
  std::vector<std::string_view> texts_;
  std::vector<int> worker_of_tree_;  // of the trees that still hold their workers' labels
  bool partial_ = false;
  int32_t source_ = 0;  // the number of the first of the texts
  // How far the text in hand has been accepted.
  int64_t reached_ = 0;
  int64_t line_ = 1;
  Context context_;
  bool incomplete_ = false;
};

Scanner::Scanner(const ScanOptions& options) : work_(std::make_unique<Work>(options)) {}
Scanner::~Scanner() = default;

void Scanner::read(const std::vector<std::string_view>& texts) { work_->read(texts, false); }

int64_t Scanner::read_piece(std::string_view text, bool last) {
  return work_->read({last ? text : text.substr(0, text.rfind(';') + 1)}, !last);
}

Scan& Scanner::scan() { return work_->scan; }

}  // namespace gq::reading
