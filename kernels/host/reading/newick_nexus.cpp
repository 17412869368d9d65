// NEXUS blocks: trees blocks, each with its own translate table, and others to skip.
#include "host/reading/newick_layout.hpp"

namespace gq::reading {
namespace {

// A keyword, a tree's name or a translate key.
std::string_view read_word(Cursor& text) {
  text.skip_blanks_and_comments();
  if (is_quote(text.peek())) return text.quoted_name();
  const char* start = text.at;
  while (is_plain(text.peek()) && text.peek() != '=') ++text.at;
  text.check_name_length(start, size_t(text.at - start));
  return {start, size_t(text.at - start)};
}

// A quote that is not closed on its line is taken for an apostrophe or a prime, as in 5'.
void skip_command(Cursor& text, bool among_trees) {
  while (!text.done() && !text.take(';')) {
    if (*text.at == '[') {
      text.comment();
      continue;
    }
    if (among_trees && *text.at == '(') {
      text.fail(
          "a tree seems to be part of another command; look for a missing semicolon or a misspelt 'tree'");
    }
    const char c = *text.at++;
    if (!is_quote(c) || is_plain(text.at[-2])) continue;
    const char stops[] = {c, '\n', '\r'};
    const size_t close = text.rest().find_first_of(stops, 0, sizeof stops);
    if (close != std::string_view::npos && text.at[close] == c) text.at += close + 1;
  }
}

class Translation {
 public:
  void read(Cursor& text) {
    for (text.skip_blanks_and_comments(); !text.take(';'); text.skip_blanks_and_comments()) {
      const std::string key(read_word(text));
      text.skip_blanks_and_comments();
      const std::string name(trimmed(text.name()));
      if (key.empty() || name.empty()) text.fail("expected a number and a name in the translate table");
      const size_t entry = keys_.number(key);
      if (entry == names_.size()) names_.push_back(name);
      if (names_[entry] != name) text.fail("the translate table gives " + cited(key) + " two names");
      text.skip_blanks_and_comments();
      if (!text.take(',') && text.peek() != ';') text.fail("expected ',' or ';' in the translate table");
    }
  }

  bool empty() const { return names_.empty(); }

  std::string_view operator()(std::string_view token, const Cursor& text) const {
    if (const int32_t entry = keys_.find(token); entry >= 0) return names_[entry];
    if (std::all_of(token.begin(), token.end(), is_digit) &&
        std::find(names_.begin(), names_.end(), token) == names_.end()) {
      text.fail("the leaf number " + cited(token) + " is missing from the translate table");
    }
    return token;
  }

 private:
  LabelTable keys_;
  std::vector<std::string> names_;
};

void read_tree_command(Cursor& text, TreeReader& reader, Stretch& stretch) {
  Tree tree;
  text.skip_blanks_and_comments();
  text.take('*');
  tree.name = read_word(text);
  bool after_equals = false;
  for (text.skip_blanks(); text.peek() != '(' || !after_equals; text.skip_blanks()) {
    if (text.peek() == '[') {
      tree.weight = read_weight_comment(text).value_or(tree.weight);
    } else if (text.take(';')) {
      return stretch.found.empty_trees.push_back({stretch.source, text.offset() - 1});
    } else if (!after_equals && text.take('=')) {
      after_equals = true;
    } else if (!after_equals && is_plain(text.peek())) {
      tree.name += ' ';
      tree.name += read_word(text);
    } else {
      text.fail(text.done() ? "the text ends inside a tree command; it is truncated"
                            : "expected 'tree NAME = (...);'");
    }
  }
  stretch.add_tree(reader, text, std::move(tree));
}

}  // namespace

bool begins_block(Cursor text) {
  if (!is_keyword(text.rest().substr(0, 5), "begin")) return false;
  text.at += 5;
  if (!is_blank(text.peek())) return false;
  text.skip_blanks();
  const char* name = text.at;
  while (is_plain(text.peek())) ++text.at;
  if (text.at == name) return false;
  text.skip_blanks_and_comments();
  return text.peek() == ';';
}

void read_block(Cursor& text, TreeReader& reader, Stretch& stretch) {
  const char* begin = text.at;
  read_word(text);
  const bool has_trees = is_keyword(read_word(text), "trees");
  Translation translation;
  for (text.skip_blanks_and_comments(); !text.done(); text.skip_blanks_and_comments()) {
    if (text.take(';')) continue;
    // A sampler that was stopped leaves its block open, and the next file may be joined to it.
    if (has_trees && begins_block(text)) break;
    const char* start = text.at;
    const std::string command(read_word(text));
    if (is_keyword(command, "end") || is_keyword(command, "endblock")) {
      text.skip_blanks();
      text.take(';');
      reader.translate = nullptr;
      return;
    }
    if (has_trees && is_keyword(command, "translate")) {
      translation.read(text);
      if (!translation.empty()) reader.translate = std::cref(translation);
    } else if (has_trees && (is_keyword(command, "tree") || is_keyword(command, "utree"))) {
      read_tree_command(text, reader, stretch);
    } else if (has_trees && *start == '(') {
      text.fail("expected 'tree NAME =' before this tree, since it is in a NEXUS block");
    } else if (*start == '#') {
      text.skip_line();
    } else {
      skip_command(text, has_trees);
    }
  }
  reader.translate = nullptr;
  if (!has_trees) text.fail_at(begin, "this NEXUS block has no 'end;'; the file is truncated");
}

}  // namespace gq::reading
