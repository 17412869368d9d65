#include "host/search/planar.hpp"

namespace gq::search {

Planar::Planar(std::vector<int32_t> mates)
    : taxa(int32_t(mates.size() + 6) / 4),
      first_leaf(3 * (taxa - 2)),
      mate(std::move(mates)),
      tour(mate.size()),
      step(mate.size(), -1),
      start(mate.size()) {
  require(taxa >= 3 && ports() == first_leaf + taxa, "a planar tree is binary, with three taxa or more");
  leaf_order.reserve(taxa);
  for (int32_t at = 0, port = first_leaf; at < ports(); ++at) {
    require(port >= 0 && port < ports() && step[port] < 0, "the ports do not form a tree");
    tour[at] = port;
    step[port] = at;
    start[port] = int32_t(leaf_order.size()) == taxa ? 0 : int32_t(leaf_order.size());
    if (port >= first_leaf) leaf_order.push_back(port - first_leaf);
    port = port >= first_leaf ? mate[port] : left(port);
  }
}

std::vector<int32_t> Planar::internal_edges() const {
  std::vector<int32_t> edges;
  edges.reserve(taxa);
  for (const int32_t port : tour) {
    if (port < first_leaf && mate[port] < first_leaf && step[port] < step[mate[port]]) edges.push_back(port);
  }
  return edges;
}

std::vector<uint64_t> Planar::subtree_sums(std::span<const uint64_t> values) const {
  require(int32_t(values.size()) == taxa, "there must be a value for each taxon");
  std::vector<uint64_t> before(taxa + 1), sums(ports());
  for (int32_t place = 0; place < taxa; ++place)
    before[place + 1] = before[place] + values[leaf_order[place]];
  for (int32_t port = 0; port < ports(); ++port) {
    const int32_t begin = start[port], end = start[mate[port]];
    sums[port] = before[end] - before[begin] + (end < begin ? before[taxa] : 0);
  }
  return sums;
}

Planar Planar::moved(std::span<const Move> moves) const {
  std::vector<int32_t> mates = mate;
  const auto link = [&](int32_t a, int32_t b) { mates[a] = b, mates[b] = a; };
  for (const auto [pruned, target] : moves) {
    const int32_t first = clockwise(pruned), second = clockwise(first);
    link(mates[first], mates[second]);
    link(second, mates[target]);
    link(first, target);
  }
  return Planar(std::move(mates));
}

Owned<int32_t> query_ranges(const Planar& tree, std::span<const Query> queries) {
  std::vector<int32_t> ranges;
  ranges.reserve(16 * queries.size());
  const auto whole = [&](int32_t port) {
    ranges.insert(ranges.end(), {tree.start[port], tree.count(port), 0, 0});
  };
  const auto between = [&](int32_t after, int32_t before) {
    const int32_t begin = tree.start[tree.mate[after]];
    ranges.insert(ranges.end(), {begin, tree.arc_length(begin, tree.start[before])});
  };
  for (const auto [subtree, ahead] : queries) {
    whole(subtree);
    between(subtree, ahead);
    between(ahead, subtree);
    whole(tree.left(ahead));
    whole(tree.right(ahead));
  }
  return {std::move(ranges), {queries.size(), 4, 2, 2}};
}

}  // namespace gq::search
