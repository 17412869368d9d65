// NEXUS blocks: trees blocks, each with its own translate table; taxa blocks; and others to skip.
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
  while (!text.take(';')) {
    if (text.done()) return text.require_whole();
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
    if (close == std::string_view::npos) {
      Cursor(text).skip_line();  // The quote may close in the next piece.
    } else if (text.at[close] == c) {
      text.at += close + 1;
    }
  }
}

void read_translation(Cursor& text, Context& context) {
  auto table = std::make_shared<Translation>("translate table");
  for (text.skip_blanks_and_comments(); !text.take(';'); text.skip_blanks_and_comments()) {
    const std::string key(read_word(text));
    text.skip_blanks_and_comments();
    const std::string name(trimmed(text.name()));
    if (key.empty() || name.empty()) text.fail("expected a number and a name in the translate table");
    if (!table->add(key, name)) text.fail("the translate table gives " + cited(key) + " two names");
    text.skip_blanks_and_comments();
    if (!text.take(',') && text.peek() != ';') text.fail("expected ',' or ';' in the translate table");
  }
  if (!table->empty()) context.translation = std::move(table);
}

// After "taxlabels". A number stands for the taxon at that position, unless it is a taxon's name.
std::shared_ptr<const Translation> read_taxon_numbers(Cursor& text) {
  auto table = std::make_shared<Translation>("taxa block");
  std::vector<std::string> names;
  for (text.skip_blanks_and_comments(); !text.done() && !text.take(';'); text.skip_blanks_and_comments()) {
    if (text.take(',')) continue;
    const char* start = text.at;
    if (is_quote(*start)) {
      names.emplace_back(trimmed(text.quoted_name()));
    } else {
      while (!text.done() && !is_blank(*text.at) && !std::strchr(";,[", *text.at)) ++text.at;
      text.check_name_length(start, size_t(text.at - start));
      names.emplace_back(start, text.at);
    }
    if (names.back().empty()) text.fail("expected a name in the taxa block");
    if (std::ranges::all_of(names.back(), is_digit)) table->add(names.back(), names.back());
  }
  for (size_t taxon = 0; taxon < names.size(); ++taxon) table->add(std::to_string(taxon + 1), names[taxon]);
  return table->empty() ? nullptr : table;
}

// After "link". Mesquite writes several taxa blocks, and "link taxa = TITLE;" among the trees.
void read_link(Cursor& text, Context& context) {
  const bool to_taxa = is_keyword(read_word(text), "taxa");
  text.skip_blanks();
  const std::string title(to_taxa && text.take('=') ? read_word(text) : "");
  skip_command(text, true);
  if (!context.taxa || title.empty()) return;
  const auto linked = std::ranges::find(*context.taxa, title, &TaxaBlock::title);
  if (linked != context.taxa->end() && context.translation == context.taxa->back().numbers) {
    context.translation = linked->numbers;
  }
}

bool ends_block(std::string_view command, Cursor& text) {
  if (!is_keyword(command, "end") && !is_keyword(command, "endblock")) return false;
  text.skip_blanks();
  text.take(';');
  return true;
}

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
      return stretch.found.empty_trees.push_back(stretch.place(text.offset() - 1));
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

void open_block(Cursor& text, Context& context) {
  const char* begin = text.at;
  read_word(text);
  const std::string block(read_word(text));
  if (is_keyword(block, "trees")) {
    context.among_trees = true;
    if (context.taxa) context.translation = context.taxa->back().numbers;
    return;
  }
  TaxaBlock taxa;
  for (;;) {
    text.skip_blanks_and_comments();
    if (text.done()) text.fail_at(begin, "this NEXUS block has no 'end;'; the file is truncated");
    if (text.take(';')) continue;
    const char first = text.peek();
    const std::string command(read_word(text));
    if (ends_block(command, text)) break;
    if (is_keyword(command, "taxlabels")) {
      taxa.numbers = read_taxon_numbers(text);
    } else if (first == '#') {
      text.skip_line();
    } else {
      if (is_keyword(block, "taxa") && is_keyword(command, "title")) taxa.title = read_word(text);
      skip_command(text, false);
    }
  }
  if (!taxa.numbers) return;
  // Only those with titles can be asked for later.
  std::vector<TaxaBlock> blocks;
  if (context.taxa && !taxa.title.empty()) blocks = *context.taxa;
  std::erase_if(blocks, [&](const TaxaBlock& earlier) { return earlier.title == taxa.title; });
  blocks.push_back(std::move(taxa));
  context.taxa = std::make_shared<const std::vector<TaxaBlock>>(std::move(blocks));
}

void read_command(Cursor& text, TreeReader& reader, Stretch& stretch) {
  Context& context = stretch.context;
  const char first = text.peek();
  if (text.take(';')) return;
  if (first == '[') return void(text.comment());
  // A sampler that was stopped leaves its block open, and the next file may be joined to it.
  const bool left_open = begins_block(text) || is_keyword(text.rest().substr(0, 6), "#nexus");
  const std::string command(left_open ? "" : read_word(text));
  if (left_open || ends_block(command, text)) {
    context = {.translation = nullptr, .taxa = context.taxa};
  } else if (is_keyword(command, "translate")) {
    read_translation(text, context);
  } else if (is_keyword(command, "tree") || is_keyword(command, "utree")) {
    read_tree_command(text, reader, stretch);
  } else if (is_keyword(command, "link")) {
    read_link(text, context);
  } else if (first == '(') {
    text.fail("expected 'tree NAME =' before this tree, since it is in a NEXUS block");
  } else if (first == '#') {
    text.skip_line();
  } else {
    skip_command(text, true);
  }
}

}  // namespace gq::reading
