// Finds the trees in a text, among whatever else the file holds.
#pragma once

#include "host/core/parallel.hpp"
#include "host/reading/newick_tree.hpp"

namespace gq::reading {

struct Stretch {
  int32_t source;
  int64_t start;
  int64_t stop;  // reading ends at the first gap between trees from here on, and this becomes that place
  bool may_interrupt = false;  // on the thread that Python called
  Findings found{};

  // At '(', with the tree's name and weight already known.
  void add_tree(TreeReader& reader, Cursor& text, Tree tree) {
    tree.source = source;
    reader.read(text, tree);
    found.trees.push_back(std::move(tree));
    if (may_interrupt && found.trees.size() % 64 == 0) check_interrupt();
  }
};

// Throws SyntaxError, leaving in the stretch what it had found before.
void read_stretch(std::string_view text, TreeReader& reader, Stretch& stretch);

// Whether the text is at "begin NAME;".
bool begins_block(Cursor text);

// From "begin NAME;" to "end;".
void read_block(Cursor& text, TreeReader& reader, Stretch& stretch);

}  // namespace gq::reading
