// The arithmetic of group_quartets. A Lane is one number per query: a vector on a CPU, a scalar on a GPU.
#pragma once

#include "common/clade.hpp"

namespace gq {

// Pairs of groups are numbered 01 23 02 13 03 12, so topology t joins pair 2t with pair 2t + 1.
GQ_INLINE constexpr int first_of(int pair) { return pair % 2 == 0 ? 0 : pair == 1 ? 2 : 1; }
GQ_INLINE constexpr int second_of(int pair) { return pair == 0 ? 1 : pair == 2 || pair == 5 ? 2 : 3; }

// The decayed weight of some leaves, in each group.
template <class Lane>
struct GroupLeaves {
  Lane of[4];

  template <class Number>
  GQ_INLINE GroupLeaves times(Number factor) const {
    return {{of[0] * factor, of[1] * factor, of[2] * factor, of[3] * factor}};
  }
};

// The leaves below a node, as parts of quartets. Every operation joins two children and then climbs the
// edge above them, adding the quartets that it completes to `totals`.
template <class Lane, int Topologies>
struct GroupState {
  static constexpr int kPairs = 2 * Topologies;
  GroupLeaves<Lane> leaves;
  Lane confirmed[kPairs];
  Lane unconfirmed[kPairs];
  Lane triples[kPairs][2];  // A confirmed pair, and a leaf of the opposite pair's first or second group.

  // Two children that hold no pairs.
  template <class Number>
  GQ_INLINE void start(const GroupLeaves<Lane>& a, const GroupLeaves<Lane>& b, Edge<Number> edge) {
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) {
      climb_pair(p, Lane{}, crossed(p, a, b), edge);
      triples[p][0] = triples[p][1] = Lane{};
    }
    climb_leaves(a, b, edge);
  }

  // This child, and one that holds no pairs.
  template <class Number>
  GQ_INLINE void add(const GroupLeaves<Lane>& other, Edge<Number> edge, Lane* totals) {
    const GroupLeaves<Lane> own = leaves;
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) {
      const Lane first = other.of[first_of(p ^ 1)], second = other.of[second_of(p ^ 1)];
      totals[p / 2] += triples[p][0] * second + triples[p][1] * first;
      triples[p][0] = (triples[p][0] + confirmed[p] * first) * edge.decay;
      triples[p][1] = (triples[p][1] + confirmed[p] * second) * edge.decay;
      climb_pair(p, confirmed[p], unconfirmed[p] + crossed(p, own, other), edge);
    }
    climb_leaves(own, other, edge);
  }

  // This child, and any other.
  template <class Number>
  GQ_INLINE void merge(const GroupState& __restrict other, Edge<Number> edge, Lane* totals) {
    const GroupLeaves<Lane> own = leaves;
    GQ_UNROLL for (int t = 0; t < Topologies; ++t) {
      Lane completed{};
      GQ_UNROLL for (int p = 2 * t; p < 2 * t + 2; ++p) {
        completed += confirmed[p] * (other.confirmed[p ^ 1] + other.unconfirmed[p ^ 1]) +
                     unconfirmed[p] * other.confirmed[p ^ 1];
      }
      GQ_UNROLL for (int p = 2 * t; p < 2 * t + 2; ++p) {
        const int i = first_of(p ^ 1), j = second_of(p ^ 1);
        completed += triples[p][0] * other.leaves.of[j] + triples[p][1] * other.leaves.of[i] +
                     other.triples[p][0] * own.of[j] + other.triples[p][1] * own.of[i];
        GQ_UNROLL for (int side = 0; side < 2; ++side) {
          const int third = side == 0 ? i : j;
          triples[p][side] = (triples[p][side] + other.triples[p][side] +
                              confirmed[p] * other.leaves.of[third] + other.confirmed[p] * own.of[third]) *
                             edge.decay;
        }
        climb_pair(p, confirmed[p] + other.confirmed[p],
                   unconfirmed[p] + other.unconfirmed[p] + crossed(p, own, other.leaves), edge);
      }
      totals[t] += completed;
    }
    climb_leaves(own, other.leaves, edge);
  }

  // The same two at a silent join of a gene family.
  template <class Number>
  GQ_INLINE void add_silently(const GroupLeaves<Lane>& other, Edge<Number> edge) {
    const GroupLeaves<Lane> own = leaves;
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) {
      GQ_UNROLL for (int side = 0; side < 2; ++side) triples[p][side] = triples[p][side] * edge.decay;
      climb_pair(p, confirmed[p], unconfirmed[p] + crossed(p, own, other), edge);
    }
    climb_leaves(own, other, edge);
  }

  template <class Number>
  GQ_INLINE void merge_silently(const GroupState& __restrict other, Edge<Number> edge) {
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) {
      confirmed[p] += other.confirmed[p];
      unconfirmed[p] += other.unconfirmed[p];
      GQ_UNROLL for (int side = 0; side < 2; ++side) triples[p][side] += other.triples[p][side];
    }
    add_silently(other.leaves, edge);
  }

  // After climbing a hidden edge.
  GQ_INLINE void hide() {
    GQ_UNROLL for (int g = 0; g < 4; ++g) leaves.of[g] = Lane{};
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) confirmed[p] = unconfirmed[p] = Lane{};
  }

  // A subtree whose leaves all have the same weight `mask` in each group. Groups order what they share:
  // a pair fills two groups in 2 ways, and a quartet fills a topology in 8.
  template <class Number>
  GQ_INLINE void assign(const GroupLeaves<Lane>& mask, const Tuples<Number>& clade, Lane* totals) {
    leaves = mask.times(clade.leaves);
    GQ_UNROLL for (int p = 0; p < kPairs; ++p) {
      const Lane both = mask.of[first_of(p)] * mask.of[second_of(p)] * Number(2);
      confirmed[p] = both * clade.confirmed;
      unconfirmed[p] = both * clade.unconfirmed;
      triples[p][0] = both * clade.triples * mask.of[first_of(p ^ 1)];
      triples[p][1] = both * clade.triples * mask.of[second_of(p ^ 1)];
    }
    const Lane inside = (mask.of[0] * mask.of[1]) * (mask.of[2] * mask.of[3]) * (8 * clade.quartets);
    GQ_UNROLL for (int t = 0; t < Topologies; ++t) totals[t] += inside;
  }

 private:
  static GQ_INLINE Lane crossed(int p, const GroupLeaves<Lane>& a, const GroupLeaves<Lane>& b) {
    return a.of[first_of(p)] * b.of[second_of(p)] + a.of[second_of(p)] * b.of[first_of(p)];
  }

  template <class Number>
  GQ_INLINE void climb_pair(int p, Lane below_confirmed, Lane below_unconfirmed, Edge<Number> edge) {
    confirmed[p] = below_confirmed + below_unconfirmed * edge.support;
    unconfirmed[p] = below_unconfirmed * (1 - edge.support);
  }

  template <class Number>
  GQ_INLINE void climb_leaves(const GroupLeaves<Lane>& a, const GroupLeaves<Lane>& b, Edge<Number> edge) {
    GQ_UNROLL for (int g = 0; g < 4; ++g) leaves.of[g] = (a.of[g] + b.of[g]) * edge.decay;
  }
};

}  // namespace gq
