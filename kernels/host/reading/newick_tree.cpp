#include "host/reading/newick_tree.hpp"

namespace gq::reading {
namespace {

constexpr size_t kMostNodes = 1 << 28;

bool ends_node(char c) { return c == ',' || c == ')'; }

// Out-of-range conversions to float are undefined.
float narrowed(double value) {
  constexpr double kLargest = std::numeric_limits<float>::max();
  return float(std::clamp(value, -kLargest, kLargest));
}

bool names_odd_number(std::string_view word) {
  if (word.starts_with('-') || word.starts_with('+')) word.remove_prefix(1);
  return is_keyword(word, "nan") || is_keyword(word, "inf") || is_keyword(word, "infinity");
}

std::string_view unquoted(std::string_view text) {
  text = trimmed(text);
  return text.size() >= 2 && is_quote(text.front()) && text.back() == text.front()
             ? text.substr(1, text.size() - 2)
             : text;
}

// Calls visit(key, value) for each pair of a BEAST, MrBayes or NHX comment.
template <class Visit>
void for_each_pair(std::string_view comment, Visit visit) {
  const char separator = comment.starts_with("&&NHX") ? ':' : ',';
  size_t start = comment.find_first_not_of('&'), equals = 0;
  int64_t depth = 0;
  bool in_quotes = false;
  for (size_t at = start; at <= comment.size(); ++at) {
    const char c = at < comment.size() ? comment[at] : separator;
    in_quotes ^= c == '"';
    if (in_quotes) continue;
    depth += (c == '{') - (c == '}');
    if (depth != 0) continue;
    if (c == '=' && equals < start) equals = at;
    if (c != separator) continue;
    if (equals > start) {
      visit(trimmed(comment.substr(start, equals - start)),
            unquoted(comment.substr(equals + 1, at - equals - 1)));
    }
    start = at + 1;
  }
}

uint32_t plain_support_features(std::string_view number) {
  const bool whole = std::all_of(number.begin(), number.end(), is_digit);
  return kPlainSupports | (whole ? 0u : uint32_t(kDecimals));
}

}  // namespace

[[gnu::noinline]] std::string too_many_labels(const ScanOptions& options) {
  return "the trees hold more than the limit of " + std::to_string(options.most_labels) +
         " taxa (distinct leaf names)";
}

std::optional<double> read_weight_comment(Cursor& text) {
  const char* start = text.at;
  const std::string_view comment = trimmed(text.comment());
  if (!is_keyword(comment.substr(0, 2), "&w")) return std::nullopt;
  std::string_view value = comment.substr(2);
  if (!value.empty() && !is_blank(value[0]) && !is_digit(value[0]) && value[0] != '=') return std::nullopt;
  value = trimmed(value);
  if (value.starts_with('=')) value.remove_prefix(1);
  const size_t slash = value.find('/');
  const auto above = as_number(trimmed(value.substr(0, slash)));
  const auto below = slash == value.npos ? 1.0 : as_number(trimmed(value.substr(slash + 1)));
  if (!above || !below || *above < 0 || *below <= 0 || !(*above / *below <= 1e15)) {
    text.fail_at(start, "the weight " + cited(value) + " is not a number from 0 to 1e15");
  }
  return *above / *below;
}

[[gnu::flatten]] void TreeReader::read(Cursor& text, Tree& tree) {
  open_tree = tree.offset = text.offset();
  nodes_.clear();
  orphans_.clear();
  first_orphan_.clear();
  features_ = 0;
  for (;;) {
    for (;;) {
      if (nodes_.size() + first_orphan_.size() > kMostNodes) text.fail("the tree has too many nodes");
      const char next = text.peek();
      if (next == '(') {
        ++text.at;
        first_orphan_.push_back(int32_t(orphans_.size()));
      } else if (is_blank(next) || next == '[') {
        text.skip_blanks_and_comments();
      } else if (next == '#' && is_line_end(text.at[-1])) {
        text.skip_line();
      } else {
        break;
      }
    }
    read_leaf(text);
    while (text.take(')')) {
      close_node(text);
      if (!first_orphan_.empty()) continue;
      nodes_.back() = Node{-1, nodes_.back().label};
      if (!options_.as_written) tree.root_edge = unroot(nodes_, lower_support);
      tree.nodes = nodes_;
      tree.features = features_;
      open_tree = -1;
      return;
    }
    if (!text.take(',')) fail_unexpected(text);
  }
}

void TreeReader::read_leaf(Cursor& text) {
  const char* start = text.at;
  std::string_view name = is_quote(text.peek()) ? trimmed(text.quoted_name()) : text.bare_name();
  if (name.empty()) {
    if (text.at == start && !ends_node(text.peek()) && text.peek() != ':') fail_unexpected(text);
    text.fail_at(start, "a leaf has no name; look for a stray comma or empty brackets");
  }
  if (translate) name = translate(name, text);
  const int32_t label = labels.number(name);
  if (label >= options_.most_labels) text.fail_at(start, too_many_labels(options_));
  Edge edge{.length = unwritten_length_};
  read_edge(text, edge, false);
  features_ |= edge.features;
  orphans_.push_back(int32_t(nodes_.size()));
  nodes_.push_back({-1, label, kNoSupport, edge.length});
}

void TreeReader::close_node(Cursor& text) {
  const size_t first = first_orphan_.back();
  first_orphan_.pop_back();
  if (orphans_.size() - first > 1) {
    const auto node = int32_t(nodes_.size());
    for (size_t child = first; child < orphans_.size(); ++child) nodes_[orphans_[child]].parent = node;
    orphans_.resize(first + 1);
    orphans_[first] = node;
    nodes_.emplace_back();
  }
  if (first_orphan_.empty()) return read_root_edge(text);
  Edge edge{.length = unwritten_length_};
  read_edge(text, edge, true);
  features_ |= edge.features;
  // Above an only child, this edge extends the child's.
  Node& node = nodes_.back();
  node.support = std::isnan(node.support) ? edge.support : lower_support(node.support, edge.support);
  node.length = added_lengths(node.length, edge.length);
}

// Reads up to the comma or bracket that follows a node.
void TreeReader::read_edge(Cursor& text, Edge& edge, bool internal) {
  bool label_allowed = internal && !read_plain_support(text, edge), length_allowed = true;
  for (char next = text.peek(); !ends_node(next); next = text.peek()) {
    if (next == ':' && length_allowed) {
      ++text.at;
      read_length(text, edge, internal);
      label_allowed = length_allowed = false;
    } else if (is_blank(next)) {
      ++text.at;
    } else if (next == '[') {
      const std::string_view comment = text.comment();
      if (internal) take_comment(comment, edge);
    } else if (next == '#' && is_line_end(text.at[-1])) {
      text.skip_line();
    } else if (label_allowed && (is_plain(next) || is_quote(next))) {
      take_label(text.name(), edge);
      label_allowed = false;
    } else {
      fail_unexpected(text);
    }
  }
}

// A short cut for the usual label: a number, directly followed by a length.
bool TreeReader::read_plain_support(Cursor& text, Edge& edge) const {
  if (!is_digit(text.peek()) || options_.support_field > 1 || !options_.support_key.empty()) return false;
  double value = 0;
  const char* stop = read_number(text.at, text.end, value);
  if (stop == text.end || *stop != ':') return false;
  edge.support = narrowed(value);
  edge.features |= plain_support_features({text.at, size_t(stop - text.at)});
  text.at = stop;
  return true;
}

void TreeReader::read_length(Cursor& text, Edge& edge, bool internal) {
  for (text.skip_blanks(); text.peek() == '['; text.skip_blanks()) {
    const std::string_view comment = text.comment();
    if (internal) take_comment(comment, edge);
  }
  double value = 0;
  const char* start = text.at;
  text.at = read_number(start, text.end, value);
  if (is_plain(text.peek()) || is_quote(text.peek())) {
    while (is_plain(text.peek()) || is_quote(text.peek())) ++text.at;
    if (text.done() && !first_orphan_.empty()) fail_unexpected(text);
    const std::string_view word(start, size_t(text.at - start));
    if (!names_odd_number(word)) text.fail_at(start, "the branch length " + cited(word) + " is not a number");
    value = -1;
  }
  if (text.at == start) return;
  const bool usable = value >= 0 && value <= std::numeric_limits<float>::max();
  edge.length = usable ? float(value) : unwritten_length_;
  edge.features |= usable ? kLengths : kOddLengths;
}

// Without a semicolon the tree ends with its line, so text on later lines is left alone unless one follows.
[[gnu::noinline]] void TreeReader::read_root_edge(Cursor& text) {
  const char* line_end = nullptr;
  bool label_allowed = true, length_allowed = true;
  while (!text.take(';')) {
    const char next = text.peek();
    if (text.done() && !line_end) return;
    if (is_blank(next)) {
      if (is_line_end(next) && !line_end) line_end = text.at;
      ++text.at;
    } else if (next == '[') {
      text.comment();
    } else if (next == ':' && length_allowed) {
      ++text.at;
      Edge ignored;
      read_length(text, ignored, false);
      label_allowed = length_allowed = false;
      line_end = nullptr;
    } else if (ends_node(next)) {
      text.fail("unbalanced brackets: the tree goes on after its outermost bracket has closed");
    } else if (line_end) {
      text.at = line_end;
      return;
    } else if (next == '#' && is_blank(text.at[-1])) {
      text.skip_line();
    } else if (label_allowed && (is_plain(next) || is_quote(next))) {
      text.name();
      label_allowed = false;
    } else {
      text.fail("expected a semicolon after the tree, but found " + cited(text.rest().substr(0, 1)));
    }
  }
}

[[gnu::noinline]] void TreeReader::take_label(std::string_view label, Edge& edge) const {
  if (!options_.support_key.empty()) return;
  uint32_t features = 0;
  std::optional<double> value = as_number(label);
  if (!value) {
    features = label.find('/') == label.npos ? 0u : uint32_t(kFields);
    if (options_.support_field == 0 && features) label.remove_prefix(label.rfind('/') + 1);
    for (int32_t field = 1; field < options_.support_field; ++field) {
      const size_t slash = label.find('/');
      if (slash == label.npos) return;
      label.remove_prefix(slash + 1);
    }
    label = trimmed(label.substr(0, label.find('/')));
    value = as_number(label);
  } else if (options_.support_field > 1) {
    return;
  }
  if (!value) return;
  edge.support = narrowed(*value);
  edge.features &= ~(kProbabilities | kPercentages);
  edge.features |= features | plain_support_features(label);
}

// A label, where there is one, takes precedence over comments.
[[gnu::noinline]] void TreeReader::take_comment(std::string_view comment, Edge& edge) const {
  if (!std::isnan(edge.support)) return;
  if (!comment.starts_with('&')) return take_label(comment, edge);
  for_each_pair(comment, [&](std::string_view key, std::string_view text) {
    const bool probability = is_keyword(key, "posterior") || is_keyword(key, "prob");
    const bool wanted =
        options_.support_key.empty() ? probability || key == "B" : key == options_.support_key;
    const std::optional<double> value = wanted ? as_number(text) : std::nullopt;
    if (!value || !std::isnan(edge.support)) return;
    edge.support = narrowed(*value);
    edge.features |= probability ? kProbabilities : key == "B" ? kPercentages : plain_support_features(text);
  });
}

[[gnu::noinline]] void TreeReader::fail_unexpected(const Cursor& text) const {
  const std::string unclosed = std::to_string(first_orphan_.size()) + " '(' still open";
  if (text.done()) {
    const char* last = text.at;
    while (is_blank(last[-1])) --last;
    text.fail_at(last, "the text ends inside the tree, with " + unclosed + "; it is truncated");
  }
  if (*text.at == ';') text.fail("unbalanced brackets: the tree ends with " + unclosed);
  if (uint8_t(*text.at) < ' ') text.fail("the tree holds a control character; the file is damaged");
  std::string_view found = text.rest().substr(0, 20);
  found = found.substr(0, found.find_first_of("\r\n"));
  text.fail("expected ',' or ')' but found " + cited(found) +
            "; the tree is truncated, lacks a comma, or has a name that needs quotes");
}

}  // namespace gq::reading
