#include "host/search/moves.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "host/core/parallel.hpp"

namespace gq::search {
namespace {

// With more room than this, a chain is no likelier to make up for its loss.
constexpr double kAmpleRoom = 4;

// A subtree that has been carried to the edge at `move.target`, of the last node passed.
struct Chain {
  Move move;
  int64_t previous;  // The record of the node passed before that, or -1.
  double gain = 0;
  double rounding = 0;
  double stake = 0;  // What the last step took, with the prior votes, times the room beyond.
  // How far rough answers may have put these two from their values in float64.
  double gain_error = 0;
  double stake_error = 0;

  // With `leaning` -1 and 1, the least and the most that it could be in float64.
  float promise(int leaning = 0) const {
    const double own_gain = gain + leaning * gain_error,
                 own_stake = std::max(stake + leaning * stake_error, 0.0);
    return own_gain < -rounding ? float(own_stake / (own_stake - own_gain)) : 1;
  }
};

// The value that so many others precede, in falling order.
float ranked(std::vector<float> values, size_t rank) {
  std::ranges::nth_element(values, values.begin() + rank, std::greater());
  return values[rank];
}

// Rounded, so that back ends whose last bits differ still break ties alike.
double coarse(double value) {
  int exponent;
  const float fraction = float(std::frexp(value, &exponent));
  return std::ldexp(double(fraction), exponent);
}

// Whatever rough answers leave in doubt is settled in float64 before it is decided, so that every back end
// follows the same chains and makes the same moves.
class Chains {
 public:
  Chains(const Planar& tree, Answers& answers, const Ask& ask, Reach reach, const Splits* kept,
         const Splits* settled)
      : tree_(tree),
        answers_(answers),
        ask_(ask),
        reach_(reach),
        kept_(kept),
        hashes_(answers.port_hashes(tree)) {
    if (kept) kept_hashes_ = tree.subtree_sums(kept->taxon_hashes);
    std::vector<int32_t> edges = tree.internal_edges();
    if (settled) std::erase_if(edges, [&](int32_t edge) { return settled->sides.contains(hashes_[edge]); });
    most_ = size_t(reach.chains_per_edge * double(edges.size() + 3));
    // All four subtrees around an edge make the same interchanges, but go on differently.
    for (int corner = 0; corner < (reach.radius > 1 ? 4 : 1); ++corner) {
      for (const int32_t edge : edges) {
        const int32_t exit = corner % 2 ? edge : tree.mate[edge], next = Planar::clockwise(exit);
        going_.push_back({{corner < 2 ? next : Planar::clockwise(next), exit}, -1});
      }
    }
  }

  // Carries each subtree that is still going past one more node.
  void advance() {
    if (kept_) {
      std::erase_if(going_, [&](const Chain& chain) {
        return kept_->broken_by(tree_, kept_hashes_, next(chain.move));
      });
    }
    std::vector<Query> queries;
    queries.reserve(going_.size());
    for (const Chain& chain : going_) queries.push_back(next(chain.move));
    const std::vector<Answer> answers = answers_.to(tree_, hashes_, queries, ask_, false);
    const std::vector<Chain> before = std::exchange(going_, {});
    std::vector<Chain> stepped;
    stepped.reserve(2 * before.size());
    for (size_t i = 0; i < before.size(); ++i) {
      const int64_t previous = int64_t(passed_.size());
      passed_.push_back({before[i].move.target, before[i].previous});
      const int32_t left = Planar::clockwise(queries[i].ahead);
      for (const int32_t target : {left, Planar::clockwise(left)}) {
        stepped.push_back(carried(before[i], target, answers[i]));
        stepped.back().previous = previous;
      }
    }
    settle(stepped, [&](const Chain& chain) {
      return std::abs(chain.gain) <= chain.rounding + chain.gain_error ||
             goes_on(chain, -1) != goes_on(chain, 1);
    });
    for (const Chain& chain : stepped) {
      if (chain.gain > chain.rounding) gaining_.push_back(chain);
      if (goes_on(chain, 0)) going_.push_back(chain);
    }
    keep_most_promising();
  }

  bool ended() const { return going_.empty(); }

  std::vector<Move> disjoint_moves() {
    settle_order_of_gains();
    for (Chain& chain : gaining_) chain.gain = coarse(chain.gain);
    std::ranges::stable_sort(gaining_, std::greater(), &Chain::gain);
    std::vector<Move> moves;
    std::vector<bool> used(tree_.taxa);
    std::vector<int32_t> path;
    for (const Chain& chain : gaining_) {
      path.assign(1, chain.move.target / 3);
      for (int64_t at = chain.previous; at >= 0 && !used[path.back()]; at = passed_[at].previous)
        path.push_back(passed_[at].target / 3);
      if (used[path.back()]) continue;
      for (const int32_t node : path) used[node] = true;
      moves.push_back(chain.move);
    }
    return moves;
  }

 private:
  struct Passed {
    int32_t target;
    int64_t previous;
  };

  Query next(Move move) const { return {tree_.mate[move.pruned], tree_.mate[move.target]}; }

  // A loss can be won back only on quartets with two taxa or more in the subtree entered. This is their
  // number over that of the quartets of the step into it, as a share of kAmpleRoom.
  double room_beyond(Move move, int32_t target) const {
    const auto [subtree, ahead] = next(move);
    const double entered = tree_.count(tree_.mate[target]), passed = tree_.count(ahead) - entered;
    const double behind = tree_.taxa - tree_.count(ahead) - tree_.count(subtree);
    const double ratio = (entered - 1) * (behind + passed + (entered - 2) / 3) / (2 * behind * passed);
    return std::min(ratio / kAmpleRoom, 1.0);
  }

  // The chain one step on, given the answer to its next query.
  Chain carried(Chain chain, int32_t target, const Answer& answer) const {
    const double given_up = answer.weight[0];
    const double taken = answer.weight[target == Planar::clockwise(next(chain.move).ahead) ? 1 : 2];
    const double error = answer.error * (answer.weight[0] + answer.weight[1] + answer.weight[2]);
    const double prior = reach_.prior_votes * answer.vote;
    const double room = room_beyond(chain.move, target);
    chain.move.target = target;
    chain.gain += taken - given_up;
    chain.rounding += kRounding * (taken + given_up);
    chain.stake = room * (taken + prior);
    chain.gain_error += error;
    chain.stake_error = room * (error + kVoteErrors * answer.error * prior);
    return chain;
  }

  bool goes_on(const Chain& chain, int leaning) const {
    return most_ > 0 && tree_.mate[chain.move.target] < tree_.first_leaf &&
           chain.promise(leaning) >= float(reach_.least_promise);
  }

  // Follows the doubtful among rough chains again from their start, on precise answers.
  template <class Doubtful>
  void settle(std::vector<Chain>& chains, Doubtful is_doubtful) {
    std::vector<Query> queries;
    std::vector<std::pair<Chain*, size_t>> last_steps;
    for (Chain& chain : chains) {
      if (chain.gain_error == 0 || !is_doubtful(chain)) continue;
      last_steps.emplace_back(&chain, queries.size());
      for (int64_t at = chain.previous; at >= 0; at = passed_[at].previous)
        queries.push_back(next({chain.move.pruned, passed_[at].target}));
    }
    const std::vector<Answer> answers = answers_.to(tree_, hashes_, queries, ask_, true);
    size_t step = queries.size();
    for (const auto [chain, last] : last_steps | std::views::reverse) {
      const auto target_before = [&](size_t at) { return tree_.mate[queries[at].ahead]; };
      Chain again{{chain->move.pruned, target_before(step - 1)}, chain->previous};
      while (--step > last) again = carried(again, target_before(step - 1), answers[step]);
      *chain = carried(again, chain->move.target, answers[last]);
    }
  }

  // Keeps their order, and prefers the earlier among equals.
  void keep_most_promising() {
    if (going_.size() <= most_) return;
    if (any_rough(going_)) {
      const float last_in = ranked(promises(-1), most_ - 1), first_out = ranked(promises(1), most_);
      settle(going_, [&](const Chain& chain) {
        const float least = chain.promise(-1), most = chain.promise(1);
        return least < most && least <= first_out && most >= last_in;
      });
    }
    const std::vector<float> all = promises(0);
    const float least = ranked(all, most_ - 1);
    int64_t equals = most_ - std::ranges::count_if(all, [&](float promise) { return promise > least; });
    size_t size = 0;
    for (size_t i = 0; i < all.size(); ++i) {
      if (all[i] > least || (all[i] == least && equals-- > 0)) going_[size++] = going_[i];
    }
    going_.resize(size);
  }

  std::vector<float> promises(int leaning) const {
    std::vector<float> values;
    for (const Chain& chain : going_) values.push_back(chain.promise(leaning));
    return values;
  }

  // A gain's place is in doubt if the values that it could have meet another's.
  void settle_order_of_gains() {
    if (!any_rough(gaining_)) return;
    const auto end = [](const Chain& chain, int side) {
      return coarse(chain.gain + side * chain.gain_error);
    };
    std::vector<double> lows, highs;
    for (const Chain& chain : gaining_) lows.push_back(end(chain, -1)), highs.push_back(end(chain, 1));
    std::ranges::sort(lows);
    std::ranges::sort(highs);
    settle(gaining_, [&](const Chain& chain) {
      const auto not_above = std::ranges::upper_bound(lows, end(chain, 1)) - lows.begin();
      const auto below = std::ranges::lower_bound(highs, end(chain, -1)) - highs.begin();
      return not_above - below > 1;
    });
  }

  static bool any_rough(const std::vector<Chain>& chains) {
    return std::ranges::any_of(chains, [](const Chain& chain) { return chain.gain_error > 0; });
  }

  const Planar& tree_;
  Answers& answers_;
  const Ask& ask_;
  const Reach reach_;
  const Splits* const kept_;
  const std::vector<uint64_t> hashes_;
  std::vector<uint64_t> kept_hashes_;
  size_t most_;
  std::vector<Chain> going_;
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
  Chains chains(tree, answers, ask, reach, kept, settled);
  for (int step = 0; step < reach.radius && !chains.ended(); ++step) {
    check_interrupt();
    chains.advance();
  }
  return chains.disjoint_moves();
}

}  // namespace gq::search
