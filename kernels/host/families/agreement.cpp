#include "host/families/agreement.hpp"

#include <ranges>

#include "common/group_state.hpp"
#include "host/core/schedule.hpp"
#include "host/families/spanned_family.hpp"

namespace gq::families {
namespace {

constexpr int kArcs = 5, kClade = 4;
constexpr Edge<double> kNoEdge{0, 1};
using State = GroupState<double, 1>;

// A leaf's quartets are those that it completes with what lies above it. So one pass up a family and one pass
// down give every leaf its share.
class Sharer {
 public:
  Sharer(const Schedule& schedule, int64_t family, std::span<const int32_t> order)
      : nodes_(&schedule.nodes[schedule.start[family]]),
        taxon_(&schedule.taxon[schedule.start[family]]),
        size_(schedule.size(family)),
        order_(order),
        spanned_(order),
        positions_(order),
        parent_(size_, -1),
        visible_(size_, 1),
        share_(size_),
        below_(size_),
        above_(size_) {
    for (int32_t node = 0; node < size_; ++node) {
      if (taxon_[node] >= 0) continue;
      const auto [first, second] = children(node);
      parent_[first] = parent_[second] = node;
      visible_[node] = tags(node).hidden ? 0 : visible_[first] + visible_[second];
    }
    spanned_.load(
        size_, [&](int32_t node) { return parent_[node]; }, [&](int32_t node) { return taxon_[node]; });
  }

  void add_query(const Arc* arcs, double factor) {
    const Arc clade = arcs[kClade];
    spanned_.span({&clade, 1});
    const GroupLeaves<double> outside = mask_of(order_[(clade.start + clade.count) % order_.size()], arcs);
    double unused = 0;
    for (int32_t node : spanned_.nodes) {
      State& state = below_[node];
      if (taxon_[node] >= 0) {
        state = {mask_of(taxon_[node], arcs), {}, {}, {}};
        continue;
      }
      const auto [first, second] = children(node);
      for (int32_t child : {first, second}) {
        if (!spanned_.holds(child)) below_[child] = {outside.times(visible_[child]), {}, {}, {}};
      }
      state = below_[first];
      if (tags(node).silent) {
        state.merge_silently(below_[second], nodes_[node].edge());
      } else {
        state.merge(below_[second], nodes_[node].edge(), &unused);
      }
      if (tags(node).hidden) state.hide();
    }
    above_.back() = {};
    for (int32_t node : std::views::reverse(spanned_.nodes)) {
      if (taxon_[node] >= 0) {
        share_[node] += factor * completed(above_[node], below_[node].leaves);
        continue;
      }
      const auto [first, second] = children(node);
      pass_down(node, first, second);
      pass_down(node, second, first);
      for (int32_t child : {first, second}) {
        if (!spanned_.holds(child) && !tags(child).hidden)
          share_[child] += factor * completed(above_[child], outside);
      }
    }
  }

  // Adds each species' share, and returns the family's sum.
  double finish(double* by_species) {
    double total = 0;
    // A join's share is that of each visible leaf below it.
    for (int32_t node = size_ - 2; node >= 0; --node) {
      if (!tags(node).hidden) share_[node] += share_[parent_[node]];
      if (taxon_[node] < 0) continue;
      by_species[taxon_[node]] += share_[node];
      total += share_[node];
    }
    return total / 4;
  }

 private:
  Tags tags(int32_t node) const { return Tags::of(taxon_[node]); }
  std::pair<int32_t, int32_t> children(int32_t join) const {
    return {join - 1 - nodes_[join - 1].size, join - 1};
  }

  GroupLeaves<double> mask_of(int32_t species, const Arc* arcs) const {
    GroupLeaves<double> mask;
    for (int group = 0; group < 4; ++group) mask.of[group] = positions_.within(species, arcs[group]);
    return mask;
  }

  static double completed(State above, const GroupLeaves<double>& leaf) {
    double total = 0;
    above.add(leaf, kNoEdge, &total);
    return total;
  }

  // As past_hidden_edge and past_silent_join of common/clade.hpp.
  void pass_down(int32_t node, int32_t child, int32_t sister) {
    State& state = above_[child] = above_[node];
    if (tags(node).hidden) state = {state.leaves, {}, {}, {}};
    state.add_silently({}, nodes_[node].edge());
    double unused = 0;
    if (!tags(node).silent) return state.merge(below_[sister], kNoEdge, &unused);
    for (int pair = 0; pair < State::kPairs; ++pair) {
      state.triples[pair][0] += state.confirmed[pair] * below_[sister].leaves.of[first_of(pair ^ 1)];
      state.triples[pair][1] += state.confirmed[pair] * below_[sister].leaves.of[second_of(pair ^ 1)];
    }
  }

  const PlainNode* nodes_;
  const int32_t* taxon_;
  int32_t size_;
  std::span<const int32_t> order_;
  SpannedFamily spanned_;
  Positions positions_;
  std::vector<int32_t> parent_;
  std::vector<double> visible_, share_;
  std::vector<State> below_, above_;
};

}  // namespace

std::tuple<Owned<double>, Owned<double>> share_classes(const Genes& compiled, Input<double, 1> weight,
                                                       Input<int32_t, 1> leaf_order, Input<int32_t, 2> arcs,
                                                       Input<double, 1> factor, int threads) {
  const auto order = view_order(compiled, leaf_order);
  const auto all_arcs = copy_arcs(arcs, order.size());
  require(all_arcs.size() == kArcs * factor.size(), "a query has five arcs");
  require(int64_t(weight.size()) == compiled.count && threads > 0, "each family needs a weight");
  const Schedule schedule(compiled, compiled.individuals, false, false, threads);
  std::vector<double> by_family(compiled.count);
  auto by_species = sum_over_genes({weight.data(), weight.size()}, order.size(), threads,
                                   [&](int64_t family, int worker, double* row) {
                                     Sharer sharer(schedule, family, order);
                                     for (size_t query = 0; query < factor.size(); ++query) {
                                       if (worker == 0 && query % 64 == 0) check_interrupt();
                                       sharer.add_query(&all_arcs[query * kArcs], factor(query));
                                     }
                                     by_family[family] = sharer.finish(row);
                                   });
  return {Owned(std::move(by_family)), Owned(std::move(by_species))};
}

}  // namespace gq::families
