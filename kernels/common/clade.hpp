// The binary form of a gene, and the weight of a subtree whose leaves no query tells apart.
#pragma once

#include "common/portable.hpp"

namespace gq {

// Climbing an edge confirms a share `support` of the pairs joined below it, and multiplies every leaf that
// is still unpaired by `decay`. Unweighted edges are (1, 1); those added within a polytomy are (0, 1).
template <class Number>
struct Edge {
  Number support;
  Number decay;
};

// What sets apart the nodes of a compiled gene family (see host/families/classes.hpp). They are stored in an
// internal node's taxon, which is -1 if it has neither.
struct Tags {
  bool silent = false;  // The join forms pairs, but neither triples nor quartets.
  bool hidden = false;  // Only triples climb the edge above the node.

  static GQ_INLINE constexpr Tags of(int taxon) { return {taxon == -2 || taxon == -4, taxon < -2}; }
  GQ_INLINE constexpr int taxon() const { return -1 - silent - 2 * hidden; }
};

// Enough when groups are disjoint: a quartet then takes at most one leaf from the subtree.
template <class Real>
struct Leaves {
  using Number = Real;
  static constexpr bool kHasPairs = false;
  Real leaves;

  GQ_INLINE Leaves joined(const Leaves& other) const { return {leaves + other.leaves}; }
  GQ_INLINE Leaves climbed(Edge<Real> edge) const { return {leaves * edge.decay}; }

  GQ_INLINE Leaves joined_silently(const Leaves& other) const { return joined(other); }
  GQ_INLINE Leaves hidden() const { return {0}; }
  GQ_INLINE Leaves past_silent_join(const Leaves&) const { return *this; }
  GQ_INLINE Leaves past_hidden_edge() const { return *this; }
};

// Needed when groups overlap. Pairs, triples and quartets are unordered.
template <class Real>
struct Tuples {
  using Number = Real;
  static constexpr bool kHasPairs = true;
  Real leaves;
  Real confirmed = 0;
  Real unconfirmed = 0;
  Real triples = 0;  // A confirmed pair and a third leaf.
  Real quartets = 0;

  GQ_INLINE Tuples joined(const Tuples& other) const {
    return {leaves + other.leaves, confirmed + other.confirmed,
            unconfirmed + other.unconfirmed + leaves * other.leaves,
            triples + other.triples + confirmed * other.leaves + other.confirmed * leaves,
            quartets + other.quartets + triples * other.leaves + other.triples * leaves +
                confirmed * (other.confirmed + other.unconfirmed) + unconfirmed * other.confirmed};
  }
  GQ_INLINE Tuples climbed(Edge<Real> edge) const {
    return {leaves * edge.decay, confirmed + edge.support * unconfirmed, (1 - edge.support) * unconfirmed,
            triples * edge.decay, quartets};
  }

  GQ_INLINE Tuples joined_silently(const Tuples& other) const {
    return {leaves + other.leaves, confirmed + other.confirmed,
            unconfirmed + other.unconfirmed + leaves * other.leaves, triples + other.triples,
            quartets + other.quartets};
  }
  GQ_INLINE Tuples hidden() const { return {0, 0, 0, triples, quartets}; }
  // A family cannot be rerooted, so what lies above a node passes these two on its way down by other rules.
  GQ_INLINE Tuples past_silent_join(const Tuples& sister) const {
    return {leaves, confirmed, unconfirmed, triples + confirmed * sister.leaves, joined(sister).quartets};
  }
  GQ_INLINE Tuples past_hidden_edge() const { return {leaves, 0, 0, 0, quartets}; }
};

// A gene is an array of these in postorder. Node v's second child is v - 1, and its first child lies just
// before the second's subtree. The larger child comes first, which bounds a stack by log2 of the leaves.
template <class Clade>
struct Node {
  int size;  // Nodes in the subtree; 1 for a leaf.
  float support;
  typename Clade::Number decay;
  Clade clade;  // The whole subtree, at the top of its edge.

  GQ_INLINE Edge<typename Clade::Number> edge() const {
    return {static_cast<typename Clade::Number>(support), decay};
  }
};

constexpr int kMaxStack = 32;

}  // namespace gq
