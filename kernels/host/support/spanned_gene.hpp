// The part of a gene that joins the leaves of a few clades of the species tree. A statistic about one place
// in that tree needs no more: all other leaves belong to one last group, and only their numbers matter.
//
// Two reductions make that part small. A subtree whose leaves are all of one clade folds into a *piece*, and
// a path from which only the last group branches off becomes one node, a *chain*. Places are visited from
// small to large, so that a clade's pieces come from those of the clades within it. A place then costs about
// as much as its clades have pieces, whatever their sizes and the depth of either tree.
#pragma once

#include <span>
#include <vector>

#include "host/support/arcs.hpp"

namespace gq {

// The places of a species tree that a statistic visits, each given by a few disjoint clades.
struct Places {
  // Place i has the arcs from ends[i - 1] to ends[i], none of which may wrap.
  Places(std::span<const int32_t> order, std::span<const Arc> arcs, std::span<const int64_t> ends);

  std::span<const int32_t> order;
  std::vector<std::span<const Arc>> clades;
  std::vector<int32_t> small_to_large;
  std::vector<int32_t> covering;  // For each position of the order: how many places have it in a clade.
};

// A gene in postorder, rooted beside the leaf that the fewest places cover. A clade that holds the root would
// have a piece for every node on the way to it.
class RootedGene {
 public:
  struct Node {
    int32_t parent;  // The root's is the number of nodes.
    int32_t jump;    // An ancestor, by which any other is reached in logarithmically many steps.
    int32_t leaves;
    int32_t first, last;  // The least and greatest rank of those leaves in the species tree's order.
    int32_t individual;   // -1 for an internal node.
    float length;
  };

  void load(GeneView gene, const Places& places);

  int32_t root() const { return int32_t(nodes.size()) - 1; }

  // The highest ancestor of a node, or the node itself, that comes before `bound` in postorder.
  int32_t highest_before(int32_t node, int32_t bound) const {
    while (nodes[node].parent < bound)
      node = nodes[node].jump < bound ? nodes[node].jump : nodes[node].parent;
    return node;
  }

  std::vector<Node> nodes;
  std::vector<int32_t> leaf_of_rank;
  std::vector<int32_t> ranks_before;  // For each position of the order, and for its end.

 private:
  int32_t rank_leaves(GeneView gene, const Places& places);
  void renumber(GeneView gene, int32_t root);
  void link_jumps();

  std::vector<int32_t> leaf_of_, number_, next_number_, size_, level_;
};

class SpannedGene {
 public:
  // Spanned nodes are numbered in postorder. The last is the common ancestor of all pieces.
  struct Node {
    int32_t in_gene;  // For a chain, its highest node.
    int32_t group;    // Of a piece; -1 for other nodes.
    int32_t first_child, next_sibling;
    int32_t hanging;  // The leaves below it that are below none of its spanned children.
  };

  void load(GeneView view, const Places& places);

  bool has_leaves(Arc arc) const {
    return gene.ranks_before[arc.start + arc.count] > gene.ranks_before[arc.start];
  }

  // Folds the clade's subtrees for good: no later arc may part its leaves.
  void fold(Arc clade);

  // Keeps what joins the pieces of some groups. With `folding`, they are folded further for this once.
  void span(std::span<const Arc> groups, bool folding);

  int32_t root() const { return int32_t(nodes.size()) - 1; }
  // Whether a node that is no piece has three directions, all that hangs counting as one.
  bool is_fork(const Node& node) const {
    const int32_t second = nodes[node.first_child].next_sibling;
    return second < 0 || (node.hanging == 0 && nodes[second].next_sibling < 0);
  }
  bool is_chain(const Node& node) const { return node.group < 0 && nodes[node.first_child].next_sibling < 0; }

  RootedGene gene;
  std::span<Node> nodes;

 private:
  struct Piece {
    int32_t node;
    int32_t next;  // The first rank of the next piece.
  };
  // A node of the gene where spanned children meet, while more of them may come.
  struct Junction {
    int32_t in_gene, last_child, hanging;
  };

  template <class Visit>
  void each_piece(Arc arc, bool folding, Visit visit) const;

  std::vector<Piece> pieces_;     // At the first rank of each.
  std::vector<uint64_t> sorted_;  // A piece's node in the high half, and its group in the low.
  std::vector<Junction> open_;
  std::vector<Node> room_;
};

}  // namespace gq
