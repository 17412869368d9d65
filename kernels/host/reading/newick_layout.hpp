// Finds the trees in a text, among whatever else the file holds.
#pragma once

#include "host/core/parallel.hpp"
#include "host/reading/newick_tree.hpp"

namespace gq::reading {

struct Stretch {
  int32_t source;
  int64_t start;
  int64_t stop;       // reading ends at the first gap between trees from here on, and this becomes that place
  Context context{};  // at the start, and afterwards at the stop
  int64_t settled = 0;         // the last gap, from which reading could begin again
  bool may_interrupt = false;  // on the thread that Python called
  Findings found{};

  Place place(int64_t offset) const { return {source, offset}; }

  // At '(', with the tree's name and weight already known.
  void add_tree(TreeReader& reader, Cursor& text, Tree tree) {
    tree.place = place(text.offset());
    reader.read(text, tree, context.translation.get());
    found.trees.push_back(std::move(tree));
    if (may_interrupt && found.trees.size() % 64 == 0) check_interrupt();
  }
};

// Throws SyntaxError, leaving in the stretch what it had found before.
void read_stretch(Cursor& text, TreeReader& reader, Stretch& stretch);

// Whether the text is at "begin NAME;".
bool begins_block(Cursor text);

// At "begin NAME;". Enters a trees block, and reads any other to its end.
void open_block(Cursor& text, Context& context);

// One command of a trees block.
void read_command(Cursor& text, TreeReader& reader, Stretch& stretch);

}  // namespace gq::reading
