// Restricts a gene to what each part of the queries can tell apart, for 64 parts in one pass.
//
// One side of a gene's edge is *mixed* for a part if it holds leaves of several kinds (see
// host/core/query_plan.hpp). Any other side folds into one weighted leaf. The joins that remain are
// connected, and where genes resemble the species tree they are a few per query.
#pragma once

#include <bit>
#include <memory>
#include <span>
#include <type_traits>

#include "host/core/query_plan.hpp"
#include "host/core/schedule.hpp"

namespace gq::GQ_ISA {

// A node as its part sees it. `kind` is that of any one leaf below it, and `kind_above` of any other leaf.
template <class Clade>
struct Sides {
  PartSet mixed;
  PartSet mixed_above;
  int kind;
  int kind_above;
  Clade above;  // The rest of the gene, at the top of the node's edge.
};

// What one inner part keeps of a gene. Only gene families are `Tagged`, so that other genes pay nothing.
template <class Clade, bool Tagged>
struct Restriction {
  const Node<Clade>* nodes;
  const Tags* tags;
  const Sides<Clade>* sides;
  std::span<const int> joins;  // In postorder; never empty.
  const int* inner_kinds;
  int inner;

  GQ_INLINE int first_child(int join) const { return join - 1 - nodes[join - 1].size; }
  GQ_INLINE Tags tags_of(int join) const { return Tagged ? tags[join] : Tags{}; }
  // For the child of a kept join: whether it is one too.
  GQ_INLINE bool keeps(int child) const { return sides[child].mixed >> inner & 1; }
  GQ_INLINE int kind_below(int node) const { return inner_kinds[sides[node].kind]; }
  GQ_INLINE int kind_above() const { return inner_kinds[sides[joins.back()].kind_above]; }
  GQ_INLINE const Clade& above() const { return sides[joins.back()].above; }
};

// A gene whose leaves have the kinds of one part.
template <class Clade, bool Tagged>
class PartGene {
 public:
  explicit PartGene(int room)
      : most_joins_(room / 2 + 1),
        own_nodes_(new Node<Clade>[room]),
        tags_(new Tags[Tagged ? room : 0]),
        sides_(new Sides<Clade>[room]),
        marks_(new Mark[room]),
        joins_(new int[most_joins_]),
        kept_(new int[size_t(most_joins_) * kMostInnerParts]) {}

  // A whole gene, whose leaves are of at most so many kinds.
  void load(const PlainNode* nodes, const int32_t* taxon, int size, const int* kind_of, int kinds) {
    constexpr bool kPlain = std::is_same_v<Node<Clade>, PlainNode> && !Tagged;
    if (kPlain && kNodesPerKindToSkip * int64_t(kinds) < size) {
      list_mixed_joins(nodes, taxon, size, kind_of);
    } else {
      list_all_joins(taxon, size, kind_of);
    }
    if constexpr (kPlain) {
      nodes_ = nodes;
    } else {
      for (int v = 0; v < size; ++v) {
        own_nodes_[v] = {nodes[v].size, nodes[v].support, typename Clade::Number(nodes[v].decay), Clade{1}};
        own_nodes_[v].clade = Clade{1}.climbed(own_nodes_[v].edge());
      }
      for (int v : listed_) {
        const Clade &second = own_nodes_[v - 1].clade, &first = own_nodes_[v - 1 - nodes[v - 1].size].clade;
        const Tags tags = Tagged ? tags_[v] = Tags::of(taxon[v]) : Tags{};
        const Clade clade = (tags.silent ? second.joined_silently(first) : second.joined(first))
                                .climbed(own_nodes_[v].edge());
        own_nodes_[v].clade = tags.hidden ? clade.hidden() : clade;
      }
      nodes_ = own_nodes_.get();
    }
  }

  // What the enclosing part keeps for this one.
  void load(const Restriction<Clade, Tagged>& outer) {
    int size = 0, joins = 0;
    const auto write_leaf = [&](const Clade& clade, int kind) {
      own_nodes_[size] = {1, 0, 1, clade};
      sides_[size].kind = kind;
      sides_[size].mixed = 0;
    };
    const auto append_join = [&](Node<Clade> node, Tags tags) {
      const int second = own_nodes_[size - 1].size;
      node.size = 1 + second + own_nodes_[size - 1 - second].size;
      own_nodes_[size] = node;
      if constexpr (Tagged) tags_[size] = tags;
      sides_[size].kind = sides_[size - 1].kind;
      joins_[joins++] = size++;
    };
    for (int join : outer.joins) {
      for (int child : {outer.first_child(join), join - 1}) {
        write_leaf(outer.nodes[child].clade, outer.kind_below(child));
        size += !outer.keeps(child);
      }
      append_join(outer.nodes[join], outer.tags_of(join));
    }
    write_leaf(outer.above(), outer.kind_above());
    ++size;
    append_join({0, 0, 1, own_nodes_[size - 2].clade.joined(outer.above())}, {});
    nodes_ = own_nodes_.get();
    listed_ = {joins_.get(), size_t(joins)};
  }

  // Finds the restrictions for all parts within this one.
  template <int Choice = 0>
  void restrict_for(const Part& part) {
    if (part.code_length == kCodeLengths[Choice]) return find_kept<kCodeLengths[Choice]>(part);
    if constexpr (Choice + 1 < std::size(kCodeLengths)) restrict_for<Choice + 1>(part);
  }

  Restriction<Clade, Tagged> restriction(const Part& part, int inner) const {
    return {nodes_,
            tags_.get(),
            sides_.get(),
            {first_kept_[inner], end_of_kept(inner)},
            &part.inner_kinds[size_t(inner) * part.kinds],
            inner};
  }

 private:
  // With fewer nodes for each kind, too few subtrees are of one kind to be worth skipping.
  static constexpr int kNodesPerKindToSkip = 8;

  struct Mark {
    int kind;     // Of the last leaf so far, in postorder.
    int changes;  // How often that has changed.
  };

  // Leaves and joins alternate unpredictably, so in these two each step serves both.
  void list_all_joins(const int32_t* taxon, int size, const int* kind_of) {
    int joins = 0, last_leaf = 0;
    for (int v = 0; v < size; ++v) {
      const int is_join = taxon[v] < 0;
      last_leaf = taxon[v] + (-is_join & (last_leaf - taxon[v]));
      sides_[v].kind = kind_of[last_leaf];
      sides_[v].mixed = 0;
      joins_[joins] = v;
      joins += is_join;
    }
    listed_ = {joins_.get(), size_t(joins)};
  }

  // Of a subtree of one kind this reads only the taxa, which makes a call with few queries cheap.
  void list_mixed_joins(const PlainNode* nodes, const int32_t* taxon, int size, const int* kind_of) {
    Mark* marks = marks_.get();
    for (int v = 0, last_leaf = 0, kind = 0, changes = 0; v < size; ++v) {
      last_leaf = taxon[v] + (-int(taxon[v] < 0) & (last_leaf - taxon[v]));
      changes += kind_of[last_leaf] != kind;
      kind = kind_of[last_leaf];
      marks[v] = {kind, changes};
    }
    int *const end = joins_.get() + most_joins_, *first = end;
    for (int v = size - 1; v >= 0;) {
      const int before = v - nodes[v].size;
      const int listed = (marks[v].changes != marks[before + 1].changes) | (v == size - 1);
      sides_[v].kind = marks[v].kind;
      sides_[v].mixed = 0;
      first[-1] = v;
      first -= listed;
      v = before + (-listed & (v - 1 - before));
    }
    listed_ = {first, end};
  }

  template <int CodeLength>
  __attribute__((noinline)) void find_kept(const Part& part) {
    const auto unlike = [codes = part.codes.data()](size_t a, size_t b) {
      PartSet parts = 0;
      GQ_UNROLL for (int i = 0; i < CodeLength; ++i) parts |=
          codes[a * CodeLength + i] ^ codes[b * CodeLength + i];
      return parts;
    };
    const PartSet all_parts = ~PartSet{0} >> (kMostInnerParts - part.inner_parts);
    const Node<Clade>* nodes = nodes_;
    Sides<Clade>* sides = sides_.get();
    const std::span<const int> joins = listed_;
    for (int v : joins) {
      const Sides<Clade>&second = sides[v - 1], &first = sides[v - 1 - nodes[v - 1].size];
      sides[v].mixed = first.mixed | second.mixed | unlike(first.kind, second.kind);
    }

    for (int inner = 0; inner < part.inner_parts; ++inner) first_kept_[inner] = end_of_kept(inner);
    const int root = joins.back();
    sides[root] = {sides[root].mixed, 0, sides[root].kind, sides[root].kind, Clade{0}};
    for (int i = int(joins.size()) - 1; i >= 0; --i) {
      const int v = joins[i], children[2] = {v - 1 - nodes[v - 1].size, v - 1};
      const Sides<Clade> own = sides[v];
      const Tags tags = Tagged ? tags_[v] : Tags{};
      const Clade above = (tags.hidden ? own.above.past_hidden_edge() : own.above).climbed(nodes[v].edge());
      // A gene of one kind still keeps its root.
      PartSet keeping = v == root ? all_parts : own.mixed;
      GQ_UNROLL for (int side = 0; side < 2; ++side) {
        Sides<Clade>& child = sides[children[side]];
        const Sides<Clade>& sister = sides[children[1 - side]];
        child.mixed_above =
            own.mixed_above | sister.mixed | (v == root ? 0 : unlike(sister.kind, own.kind_above));
        child.kind_above = sister.kind;
        const Clade& beside = nodes[children[1 - side]].clade;
        child.above = tags.silent ? above.past_silent_join(beside) : above.joined(beside);
        // Otherwise this join folds into what lies above the child.
        keeping &= ~child.mixed | child.mixed_above;
      }
      for (; keeping; keeping &= keeping - 1) *--first_kept_[std::countr_zero(keeping)] = v;
    }
  }

  int* end_of_kept(int inner) const { return kept_.get() + size_t(inner + 1) * most_joins_; }

  int most_joins_;
  std::unique_ptr<Node<Clade>[]> own_nodes_;
  std::unique_ptr<Tags[]> tags_;  // Of the joins.
  std::unique_ptr<Sides<Clade>[]> sides_;
  std::unique_ptr<Mark[]> marks_;
  std::unique_ptr<int[]> joins_;
  std::unique_ptr<int[]> kept_;  // Each inner part's joins, written from the end of its stretch.
  int* first_kept_[kMostInnerParts];
  const Node<Clade>* nodes_ = nullptr;
  std::span<const int> listed_;  // Of `joins_`, in postorder: the root, and at least all that are mixed.
};

}  // namespace gq::GQ_ISA
