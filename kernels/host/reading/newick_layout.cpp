// The top level of a file: trees among titles, comment lines, gene names and NEXUS blocks.
#include "host/reading/newick_layout.hpp"

#include <utility>

namespace gq::reading {
namespace {

// Files joined with cat keep one at each seam.
constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

// Whether a line that begins with text goes on to a tree. Titles have brackets too, but not nested ones
// around four items, nor a list with a semicolon after it. Whatever could be part of a tree counts as one, so
// that a damaged tree is refused and not skipped.
bool leads_to_tree(Cursor line) {
  int64_t depth = 0, commas = 0;
  bool nested = false;
  for (; !line.done() && !is_line_end(*line.at); ++line.at) {
    const char c = *line.at;
    depth += (c == '(') - (c == ')');
    nested |= depth > 1;
    commas += c == ',' && depth > 0;
    if ((nested && commas >= 3) || (c == ';' && commas > 0 && depth <= 0)) return true;
    if (depth < 0) {
      const std::string_view after = line.rest().substr(1, 1);
      if (!after.empty() && !is_blank(after[0])) return true;
      depth = 0;  // "1) First run"
    }
  }
  return depth > 0;
}

// Reads up to the tree's first bracket, or to a semicolon that shows the tree to be missing. Returns whether
// the tree is in double quotes, as spreadsheets save a cell with commas.
bool read_gene_name(Cursor& text, Tree& tree) {
  const char* start = text.at;
  if (is_quote(text.peek()) && !text.rest().starts_with("\"(")) tree.name = text.quoted_name();
  std::string bare;
  while (text.peek() != '(' && text.peek() != ';') {
    if (text.peek() == '[') {
      tree.weight = read_weight_comment(text).value_or(tree.weight);
    } else if (text.done() || is_line_end(text.peek())) {
      text.fail_at(start,
                   "this line's brackets are all within quotes or comments; remove those around a tree");
    } else if (text.peek() == ')') {
      text.fail("unbalanced brackets: no '(' opens this tree");
    } else {
      bare += *text.at++;
      text.check_name_length(start, bare.size());
    }
  }
  const bool in_cell = bare.ends_with('"');
  std::string_view name = trimmed(std::string_view(bare).substr(0, bare.size() - in_cell));
  if (name.ends_with(',') && !in_cell) text.fail_at(start, "unbalanced brackets: no '(' opens this tree");
  if (name.ends_with('=') || name.ends_with(',')) name = trimmed(name.substr(0, name.size() - 1));
  if (tree.name.empty()) tree.name = name;
  return in_cell;
}

// Whether a line of text is only "name;" or "name = ;".
bool is_named_failure(std::string_view line) {
  line = trimmed(line);
  if (!line.ends_with(';')) return false;
  line = trimmed(line.substr(0, line.size() - 1));
  if (line.ends_with('=')) line = trimmed(line.substr(0, line.size() - 1));
  return line.find_first_of(" \t") == line.npos;
}

// Whether a line of text is only what R, Python or a spreadsheet writes for no value, perhaps after a name.
bool is_missing_tree(std::string_view line) {
  line = trimmed(line);
  if (line.ends_with(';')) line = trimmed(line.substr(0, line.size() - 1));
  const size_t start = line.find_last_of(" \t,;=") + 1;
  std::string_view word = line.substr(start);
  if (word.size() > 2 && is_quote(word[0])) word = word.substr(1, word.size() - 2);
  std::string_view name = trimmed(line.substr(0, start));
  if (name.ends_with('=')) name = trimmed(name.substr(0, name.size() - 1));
  if (name.starts_with('#') || name.ends_with(':') || name.find(' ') != name.npos) return false;
  return std::ranges::any_of(std::array{"na", "n/a", "#n/a", "<na>", "nan", "null", "none"},
                             [&](const char* mark) { return is_keyword(word, mark); });
}

// A comment line, a locus without a tree, or prose.
void skip_text(Cursor& text, Findings& found, const Place& here) {
  const char* start = text.at;
  text.skip_line();
  const std::string_view line(start, size_t(text.at - start));
  if (is_missing_tree(line)) {
    found.missing_trees.push_back(here);
  } else if (*start != '#') {
    (is_named_failure(line) ? found.empty_trees : found.prose).push_back(here);
  }
}

}  // namespace

void read_stretch(Cursor& text, TreeReader& reader, Stretch& stretch) {
  Findings& found = stretch.found;
  Tree tree;
  while (!text.done() && (text.offset() < stretch.stop || tree.weight != 1)) {
    const char next = text.peek();
    const Place here = stretch.place(text.offset());
    if (tree.weight == 1) stretch.settled = here.offset;
    if (is_blank(next)) {
      ++text.at;
    } else if (stretch.context.among_trees) {
      read_command(text, reader, stretch);
    } else if (next == '(') {
      stretch.add_tree(reader, text, std::exchange(tree, {}));
    } else if (text.take(';')) {
      found.empty_trees.push_back(here);
      tree = {};
    } else if (next == '[') {
      tree.weight = read_weight_comment(text).value_or(tree.weight);
    } else if (is_keyword(text.rest().substr(0, 6), "#nexus")) {
      text.at += 6;
      stretch.context = {};
    } else if (begins_block(text)) {
      tree = {};
      open_block(text, stretch.context);
    } else if (next == '#') {
      skip_text(text, found, here);
    } else if (text.rest().starts_with(kByteOrderMark)) {
      text.at += kByteOrderMark.size();
    } else if (next == '\0') {
      text.fail("the file holds zero bytes where text should be; it is damaged");
    } else if (next == ')' || next == ',') {
      text.fail("unbalanced brackets: no '(' opens this tree");
    } else if (leads_to_tree(text)) {
      const bool in_cell = read_gene_name(text, tree);
      if (text.take(';')) {
        found.empty_trees.push_back(here);
        tree = {};
      } else {
        stretch.add_tree(reader, text, std::exchange(tree, {}));
        if (in_cell && !text.take('"')) text.fail("the quote before this tree is not closed after it");
      }
    } else {
      skip_text(text, found, here);
    }
  }
  if (tree.weight != 1) text.require_whole();
  stretch.stop = text.offset();
}

}  // namespace gq::reading
