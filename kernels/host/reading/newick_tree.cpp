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
  return std::ranges::any_of(std::array{"na", "nan", "inf", "infinity"},
                             [&](const char* name) { return is_keyword(word, name); });
}

bool mentions(std::string_view key, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) {
    for (size_t at = 0; at + word.size() <= key.size(); ++at) {
      if (is_keyword(key.substr(at, word.size()), word)) return true;
    }
    return false;
  });
}

// FigTree's and treeio's label=, and the likes of support=, UFboot= and "Consensus support(%)"=.
bool may_name_support(std::string_view key) {
  return is_keyword(key, "label") || is_keyword(key, "!label") || is_keyword(key, "bs") ||
         mentions(key, {"support", "boot", "confidence"}) || is_keyword(key, "conf");
}

// What BEAST, MrBayes, RevBayes, TreeTime and LSD write on every node.
bool names_other_quantity(std::string_view key) {
  return is_keyword(key.substr(0, 3), "age") ||
         mentions(key, {"rate", "height", "len", "_age", "date", "index", "pop", "dm", "location", "set"});
}

// The mark of a reticulation in extended Newick, #H1, #LGT1 or #R1, or hybrid-Lambda's h1#0.17; or nothing.
std::string_view hybrid_tag(std::string_view text) {
  for (size_t at = text.find('#'); at != text.npos; at = text.find('#', at + 1)) {
    size_t start = at, stop = at;
    while (start > 0 && is_plain(text[start - 1])) --start;
    while (stop < text.size() && is_plain(text[stop])) ++stop;
    const std::string_view tag = text.substr(at + 1, stop - at - 1);
    const std::string_view kind = tag.substr(0, tag.find_last_not_of("0123456789") + 1);
    const bool marked = kind == "H" || kind == "LGT" || kind == "R" || (kind == "0." && start < at);
    if (marked && kind.size() < tag.size()) return text.substr(start, stop - start);
    at = stop - 1;
  }
  return {};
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
    if (c == '=' && equals <= start) equals = at;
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

[[gnu::flatten]] void TreeReader::read(Cursor& text, Tree& tree, const Translation* translation) {
  open_tree = text.offset();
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
    read_leaf(text, translation);
    while (text.take(')')) {
      close_node(text);
      if (!first_orphan_.empty()) continue;
      nodes_.back() = Node{-1, nodes_.back().label};
      const auto lower = [&](float a, float b) { return lower_support(a, b, options_.full_support); };
      if (!options_.as_written) tree.root_edge = unroot(nodes_, lower);
      tree.nodes = nodes_;
      tree.features = features_;
      open_tree = -1;
      return;
    }
    if (!text.take(',')) fail_unexpected(text);
  }
}

void TreeReader::read_leaf(Cursor& text, const Translation* translation) {
  const char* start = text.at;
  std::string_view name = is_quote(text.peek()) ? trimmed(text.quoted_name()) : text.bare_name();
  if (name.empty()) {
    if (text.at == start && !ends_node(text.peek()) && text.peek() != ':') fail_unexpected(text);
    text.fail_at(start, "a leaf has no name; look for a stray comma or empty brackets");
  }
  if (translation) name = (*translation)(name, text);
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
  node.support = std::isnan(node.support) ? edge.support
                                          : lower_support(node.support, edge.support, options_.full_support);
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
      const std::string_view label = text.name();
      refuse_network(text, label);
      take_label(label, edge);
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
    if (text.done() && !line_end) return text.require_whole();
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
  if (options_.support_key.empty()) take_fields(label, edge);
}

void TreeReader::take_fields(std::string_view label, Edge& edge) const {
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

// A label, where there is one, takes precedence over comments, and a key that states its scale over others.
[[gnu::noinline]] void TreeReader::take_comment(std::string_view comment, Edge& edge) const {
  if (!std::isnan(edge.support)) return;
  if (!comment.starts_with('&') && comment.find('=') == comment.npos) return take_label(comment, edge);
  const bool any_key = options_.support_key.empty();
  Edge named = edge;
  for_each_pair(comment, [&](std::string_view key, std::string_view text) {
    if (!std::isnan(edge.support) || !(any_key || key == options_.support_key)) return;
    const bool probability = is_keyword(key, "posterior") || is_keyword(key, "prob");
    const std::optional<double> value = as_number(text);
    if (value && (probability || key == "B")) {
      edge.support = narrowed(*value);
      edge.features |= probability ? kProbabilities : kPercentages;
    } else if (!std::isnan(named.support) || (!value && text.find('/') == text.npos)) {
      return;
    } else if (!any_key || may_name_support(key)) {
      take_fields(text, named);
    } else if (value && !comment.starts_with("&&NHX") && !names_other_quantity(key)) {
      named.features |= kOtherKeys;
    }
  });
  if (std::isnan(edge.support)) edge = named;
}

[[gnu::noinline]] void TreeReader::refuse_network(const Cursor& text, std::string_view label) const {
  if (const std::string_view tag = hybrid_tag(label); !tag.empty()) {
    text.fail("this is a network, with the hybrid node " + cited(tag) +
              ", where a tree is expected; give one of the trees that it displays, such as its major tree");
  }
}

[[gnu::noinline]] void TreeReader::fail_unexpected(const Cursor& text) const {
  const std::string unclosed = std::to_string(first_orphan_.size()) + " '(' still open";
  if (text.done()) {
    const char* last = text.at;
    while (is_blank(last[-1])) --last;
    text.fail_at(last, "the text ends inside the tree, with " + unclosed + "; it is truncated");
  }
  // A network gives an edge further fields, as in #H1:0.1::0.3.
  if (*text.at == ':') refuse_network(text, text.since(open_tree));
  if (*text.at == ';') text.fail("unbalanced brackets: the tree ends with " + unclosed);
  if (uint8_t(*text.at) < ' ') text.fail("the tree holds a control character; the file is damaged");
  std::string_view found = text.rest().substr(0, 20);
  found = found.substr(0, found.find_first_of("\r\n"));
  text.fail("expected ',' or ')' but found " + cited(found) +
            "; the tree is truncated, lacks a comma, or has a name that needs quotes");
}

}  // namespace gq::reading
