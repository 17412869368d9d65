#include "host/search/moves.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "host/core/parallel.hpp"

namespace gq::search {
namespace {

// A subtree that has been carried to the edge at `move.target`, of the last node passed.
struct Chain {
  Move move;
  int64_t previous;  // The record of the node passed before that, or -1.
  double gain;
  double rounding;
};

// Rounded, so that back ends whose last bits differ still break ties alike.
double coarse(double value) {
  int exponent;
  const float fraction = float(std::frexp(value, &exponent));
  return std::ldexp(double(fraction), exponent);
}

class Chains {
 public:
  Chains(const Planar& tree, Answers& answers, Reach reach, const Splits* kept, const Splits* settled)
      : tree_(tree), answers_(answers), reach_(reach), kept_(kept), hashes_(answers.port_hashes(tree)) {
    if (kept) kept_hashes_ = tree.subtree_sums(kept->taxon_hashes);
    std::vector<int32_t> edges = tree.internal_edges();
    if (settled) std::erase_if(edges, [&](int32_t edge) { return settled->sides.contains(hashes_[edge]); });
    most_ = size_t(reach.chains_per_edge * double(edges.size() + 3));
    // All four subtrees around an edge make the same interchanges, but go on differently.
    for (int corner = 0; corner < (reach.radius > 1 ? 4 : 1); ++corner) {
      for (const int32_t edge : edges) {
        const int32_t exit = corner % 2 ? edge : tree.mate[edge], next = Planar::clockwise(exit);
        going_.push_back({{{corner < 2 ? next : Planar::clockwise(next), exit}, -1, 0, 0}, 1});
      }
    }
  }

  // Carries each subtree that is still going past one more node.
  void advance(const Ask& ask) {
    if (kept_) {
      std::erase_if(going_,
                    [&](const Going& each) { return kept_->broken_by(tree_, kept_hashes_, next(each)); });
    }
    std::vector<Query> queries;
    queries.reserve(going_.size());
    for (const Going& each : going_) queries.push_back(next(each));
    const std::vector<Answer> answers = answers_.to(tree_, hashes_, queries, ask);
    const std::vector<Going> before = std::exchange(going_, {});
    for (size_t i = 0; i < before.size(); ++i) {
      const Chain& chain = before[i].chain;
      const int64_t previous = int64_t(passed_.size());
      passed_.push_back({chain.move.target / 3, chain.previous});
      int32_t target = queries[i].ahead;
      for (const double taken : {answers[i].weight[1], answers[i].weight[2]}) {
        const double given_up = answers[i].weight[0];
        target = Planar::clockwise(target);
        consider({{chain.move.pruned, target},
                  previous,
                  chain.gain + (taken - given_up),
                  chain.rounding + kRounding * (taken + given_up)},
                 taken + reach_.prior_votes * answers[i].vote);
      }
    }
    keep_most_promising();
  }

  bool ended() const { return going_.empty(); }

  std::vector<Move> disjoint_moves() {
    for (Chain& chain : gaining_) chain.gain = coarse(chain.gain);
    std::ranges::stable_sort(gaining_, std::greater(), &Chain::gain);
    std::vector<Move> moves;
    std::vector<bool> used(tree_.taxa);
    std::vector<int32_t> path;
    for (const Chain& chain : gaining_) {
      path.assign(1, chain.move.target / 3);
      for (int64_t at = chain.previous; at >= 0 && !used[path.back()]; at = passed_[at].previous)
        path.push_back(passed_[at].node);
      if (used[path.back()]) continue;
      for (const int32_t node : path) used[node] = true;
      moves.push_back(chain.move);
    }
    return moves;
  }

 private:
  struct Going {
    Chain chain;
    float promise;
  };
  struct Passed {
    int32_t node;
    int64_t previous;
  };

  Query next(const Going& each) const {
    return {tree_.mate[each.chain.move.pruned], tree_.mate[each.chain.move.target]};
  }

  void consider(const Chain& chain, double stake) {
    if (chain.gain > chain.rounding) gaining_.push_back(chain);
    if (most_ == 0 || tree_.mate[chain.move.target] >= tree_.first_leaf) return;
    const float promise = chain.gain < -chain.rounding ? float(stake / (stake - chain.gain)) : 1;
    if (promise >= float(reach_.least_promise)) going_.push_back({chain, promise});
  }

  // Keeps their order, and prefers the earlier among equals.
  void keep_most_promising() {
    if (going_.size() <= most_) return;
    std::vector<float> promises;
    for (const Going& each : going_) promises.push_back(each.promise);
    std::ranges::nth_element(promises, promises.begin() + (most_ - 1), std::greater());
    const float least = promises[most_ - 1];
    int64_t equals = std::count(promises.begin(), promises.begin() + most_, least);
    size_t size = 0;
    for (const Going& each : going_) {
      if (each.promise > least || (each.promise == least && equals-- > 0)) going_[size++] = each;
    }
    going_.resize(size);
  }

  const Planar& tree_;
  Answers& answers_;
  const Reach reach_;
  const Splits* const kept_;
  const std::vector<uint64_t> hashes_;
  std::vector<uint64_t> kept_hashes_;
  size_t most_;
  std::vector<Going> going_;
  std::vector<Passed> passed_;
  std::vector<Chain> gaining_;
};

}  // namespace

Splits::Splits(std::vector<uint64_t> hashes, std::span<const uint64_t> one_side)
    : taxon_hashes(std::move(hashes)) {
  const uint64_t all = std::accumulate(taxon_hashes.begin(), taxon_hashes.end(), uint64_t{0});
  for (const uint64_t side : one_side) sides.insert({side, all - side});
}

bool Splits::broken_by(const Planar& tree, std::span<const uint64_t> hashes, Query query) const {
  const auto [subtree, ahead] = query;
  return hashes[subtree] && hashes[tree.mate[ahead]] != hashes[subtree] && hashes[tree.left(ahead)] &&
         hashes[tree.right(ahead)] && sides.contains(hashes[ahead]);
}

std::vector<Move> best_moves(const Planar& tree, Answers& answers, const Ask& ask, Reach reach,
                             const Splits* kept, const Splits* settled) {
  Chains chains(tree, answers, reach, kept, settled);
  for (int step = 0; step < reach.radius && !chains.ended(); ++step) {
    check_interrupt();
    chains.advance(ask);
  }
  return chains.disjoint_moves();
}

}  // namespace gq::search
