// For each gene and each individual: its resolved gene quartets, and how many the species tree shows.
//
// A resolved quartet tx|yz is counted for its leaf t at the one node where t, x and the pair yz lie in three
// different directions. It agrees if a species-tree node parts them in the same way.
#include "host/support/agreement.hpp"

#include <array>

#include "host/support/gene_sums.hpp"
#include "host/support/spanned_gene.hpp"

namespace gq {
namespace {

using Counts = std::vector<int64_t>;

int64_t pairs_among(int64_t count) { return count * (count - 1) / 2; }

// A gene node's directions (rows) by groups (columns): the leaves, and the pairs of them within one edge.
struct Table {
  int ways = 0, groups = 0;
  Counts leaves, pairs;
  Counts credit;  // filled by a rule: the quartets that each leaf of a cell gains
};

// The quartets in which t, x and yz lie in three different groups. For t in cell (a, i), each pair in cell
// (b, j) takes any x outside rows a, b and columns i, j; expanding that leaves sums over rows and columns.
class Agreeing {
 public:
  void operator()(Table& table) {
    rows_.assign(table.ways, {});
    columns_.assign(table.groups, {});
    Line all;
    each_cell(table, [&](Line& row, Line& column, int64_t leaves, int64_t pairs, int64_t&) {
      for (Line* line : {&row, &column, &all}) {
        line->leaves += leaves;
        line->pairs += pairs;
      }
    });
    each_cell(table, [&](Line& row, Line& column, int64_t leaves, int64_t pairs, int64_t&) {
      const int64_t partners = pairs * (all.leaves - row.leaves - column.leaves + leaves);
      for (Line* line : {&row, &column, &all}) line->triples += partners;
      row.crossing += leaves * (column.pairs - pairs);
      column.crossing += leaves * (row.pairs - pairs);
    });
    each_cell(table, [&](Line& row, Line& column, int64_t leaves, int64_t pairs, int64_t& credit) {
      const int64_t own = pairs * (all.leaves - row.leaves - column.leaves + leaves);
      const int64_t other_pairs = all.pairs - row.pairs - column.pairs + pairs;
      credit = all.triples - row.triples - column.triples + own -
               other_pairs * (row.leaves + column.leaves - leaves) + row.crossing + column.crossing -
               leaves * (row.pairs + column.pairs - 2 * pairs);
    });
  }

 private:
  struct Line {
    int64_t leaves = 0, pairs = 0;
    int64_t triples = 0;   // its pairs, each with a leaf of another row and another column
    int64_t crossing = 0;  // its leaves, each with a pair elsewhere in the line that crosses there
  };

  template <class Visit>
  void each_cell(Table& table, Visit visit) {
    for (int way = 0, cell = 0; way < table.ways; ++way)
      for (int group = 0; group < table.groups; ++group, ++cell)
        visit(rows_[way], columns_[group], table.leaves[cell], table.pairs[cell], table.credit[cell]);
  }

  std::vector<Line> rows_, columns_;
};

// Credits one group's leaves with every choice of a single and a pair from two other directions.
template <class Single, class Pair>
void credit_triples(Table& table, int group, Single single, Pair pair) {
  int64_t singles = 0, pairs = 0, together = 0;
  for (int way = 0; way < table.ways; ++way) {
    singles += single(way);
    pairs += pair(way);
    together += single(way) * pair(way);
  }
  for (int way = 0; way < table.ways; ++way)
    table.credit[way * table.groups + group] +=
        (singles - single(way)) * (pairs - pair(way)) - together + single(way) * pair(way);
}

// With all leaves in the first of two groups: every resolved quartet.
void resolved(Table& table) {
  credit_triples(
      table, 0, [&](int way) { return table.leaves[2 * way]; },
      [&](int way) { return table.pairs[2 * way]; });
}

// With one species in the first of two groups: less the resolved quartets with three or four of its leaves.
void less_conspecific(Table& table) {
  const auto own = [&](int way) { return -table.leaves[2 * way]; };
  const auto other = [&](int way) { return -table.leaves[2 * way + 1]; };
  const auto own_pairs = [&](int way) { return table.pairs[2 * way]; };
  credit_triples(table, 0, own, [&](int way) { return own_pairs(way) + own(way) * other(way); });
  credit_triples(table, 0, other, own_pairs);
  credit_triples(table, 1, own, own_pairs);
}

// The same as Agreeing, for the common case: three directions, and two clades beside the last group.
struct Fork {
  using Row = std::array<int64_t, 3>;
  std::array<Row, 3> leaves, pairs;

  Row credit(int way) const {
    const int b = (way + 1) % 3, c = (way + 2) % 3;
    const auto of = [&](int j, int k) {
      return leaves[b][j] * pairs[c][k] + leaves[b][k] * pairs[c][j] + pairs[b][j] * leaves[c][k] +
             pairs[b][k] * leaves[c][j];
    };
    return {of(1, 2), of(0, 2), of(0, 1)};
  }
};

class Tally {
 public:
  void load(GeneView view, const Places& places) {
    spanned.load(view, places);
    const auto& nodes = spanned.gene.nodes;
    child_pairs_.assign(nodes.size(), 0);
    for (const auto& node : std::span(nodes).first(nodes.size() - 1))
      child_pairs_[node.parent] += pairs_among(node.leaves);
    pairs_beside_.assign(nodes.size(), 0);
    for (int32_t node = spanned.gene.root() - 1; node >= 0; --node) {
      const int32_t parent = nodes[node].parent;
      pairs_beside_[node] = pairs_beside_[parent] + child_pairs_[parent] - pairs_among(nodes[node].leaves);
    }
  }

  // A leaf's total is the sum of `credit` over it and its ancestors.
  void add_agreeing(std::span<const Arc> children, Counts& credit) {
    // A quartet takes leaves from three groups, so no node within a piece has any.
    for (const Arc child : children) spanned.fold(child);
    if (std::ranges::count_if(children, [&](Arc child) { return spanned.has_leaves(child); }) < 2) return;
    spanned.span(children, false);
    if (children.size() == 2) return apply<3>(3, agreeing_, credit);
    apply<0>(int(children.size()) + 1, agreeing_, credit);
  }

  // For the rules that look within one group, and so must come before any folding.
  void add_within(Arc group, void (*rule)(Table&), Counts& credit) {
    spanned.span({&group, 1}, false);
    if (!spanned.nodes.empty()) apply<2>(2, rule, credit);
  }

  SpannedGene spanned;

 private:
  using Node = SpannedGene::Node;
  static constexpr int kUp = 0, kHanging = 1, kChildren = 2;

  // Applies a rule at every spanned node. `Fixed` is the number of groups, or 0 if that is not a constant.
  template <int Fixed, class Rule>
  void apply(int given, Rule&& rule, Counts& credit) {
    const int groups = Fixed ? Fixed : given, others = groups - 1;
    const std::span<const Node> nodes = spanned.nodes;
    // One more row stands for the whole gene.
    const size_t whole = nodes.size() * groups;
    for (Counts* counts : {&below_, &gained_})
      if (counts->size() < whole + groups) counts->resize(whole + groups);
    count_leaves<Fixed>(groups);
    int64_t* everywhere = &gained_[whole];
    std::fill_n(everywhere - groups, 2 * groups, 0);
    for (int32_t node = spanned.root(); node >= 0; --node) {
      if (nodes[node].group >= 0) continue;
      if (Fixed == 3 && spanned.is_fork(nodes[node])) {
        share_fork(node, credit);
      } else {
        tabulate(node, groups);
        rule(table_);
        const auto row = [&](int way) { return &table_.credit[size_t(way) * groups]; };
        share_out<Fixed>(node, groups, row(kUp), row(kHanging)[others], row(kChildren), credit);
      }
    }
    credit.back() += everywhere[others];
    for (size_t index = 0; const Node& node : nodes) {
      const int64_t* own = &gained_[index++ * groups];
      const int group = node.group < 0 ? others : node.group;
      credit[node.in_gene] += own[group] + everywhere[group] - own[others] - everywhere[others];
    }
  }

  template <int Fixed>
  void count_leaves(int given) {
    const int groups = Fixed ? Fixed : given;
    int64_t* own = below_.data();
    for (const Node& node : spanned.nodes) {
      std::fill_n(own, groups, 0);
      own[groups - 1] = node.hanging;
      if (node.group >= 0) own[node.group] = spanned.gene.nodes[node.in_gene].leaves;
      for (int32_t child = node.first_child; child >= 0; child = spanned.nodes[child].next_sibling)
        for (int group = 0; group < groups; ++group) own[group] += below_[size_t(child) * groups + group];
      own += groups;
    }
    std::copy_n(own - groups, groups, own);
    own[groups - 1] +=
        spanned.gene.nodes.back().leaves - spanned.gene.nodes[spanned.nodes.back().in_gene].leaves;
  }

  // The pairs of hanging leaves that lie in the same direction from their node of the gene.
  int64_t hanging_pairs(const Node& node) const {
    if (spanned.is_chain(node))
      return pairs_beside_[spanned.nodes[node.first_child].in_gene] - pairs_beside_[node.in_gene];
    int64_t pairs = child_pairs_[node.in_gene];
    for (int32_t child = node.first_child; child >= 0; child = spanned.nodes[child].next_sibling)
      pairs -= pairs_among(spanned.gene.nodes[spanned.nodes[child].in_gene].leaves);
    return pairs;
  }

  void share_fork(int32_t index, Counts& credit) {
    const Node& node = spanned.nodes[index];
    const int32_t first = node.first_child, second = spanned.nodes[first].next_sibling;
    Fork fork;
    for (int group = 0; group < 3; ++group) {
      const int64_t own = below_[3 * index + group], in_first = below_[3 * first + group];
      fork.leaves[0][group] = below_[3 * spanned.nodes.size() + group] - own;
      fork.leaves[1][group] = in_first;
      fork.leaves[2][group] = own - in_first;
      for (int way = 0; way < 3; ++way) fork.pairs[way][group] = pairs_among(fork.leaves[way][group]);
    }
    if (second < 0) fork.pairs[2][2] = hanging_pairs(node);
    const Fork::Row up = fork.credit(0), one = fork.credit(1), other = fork.credit(2);
    const int64_t children[] = {one[0], one[1], one[2], other[0], other[1], other[2]};
    share_out<3>(index, 3, up.data(), second < 0 ? other[2] : 0, children, credit);
  }

  void tabulate(int32_t index, int groups) {
    const Node& node = spanned.nodes[index];
    const auto below = [&](size_t spanned_node) { return &below_[spanned_node * groups]; };
    table_.groups = groups;
    table_.ways = kChildren;
    for (int32_t child = node.first_child; child >= 0; child = spanned.nodes[child].next_sibling)
      ++table_.ways;
    const size_t cells = size_t(table_.ways) * groups;
    for (Counts* counts : {&table_.leaves, &table_.pairs, &table_.credit})
      if (counts->size() < cells) counts->resize(cells);
    for (int group = 0; group < groups; ++group) {
      table_.leaves[kUp * groups + group] = below(spanned.nodes.size())[group] - below(index)[group];
      table_.leaves[kHanging * groups + group] = 0;
    }
    int way = kChildren;
    for (int32_t child = node.first_child; child >= 0; child = spanned.nodes[child].next_sibling)
      std::copy_n(below(child), groups, &table_.leaves[size_t(way++) * groups]);
    for (size_t cell = 0; cell < cells; ++cell) {
      table_.pairs[cell] = pairs_among(table_.leaves[cell]);
      table_.credit[cell] = 0;
    }
    // No rule takes two of t, x and yz from the last group, so all that hangs can act as one direction.
    table_.leaves[(kHanging + 1) * groups - 1] = node.hanging;
    table_.pairs[(kHanging + 1) * groups - 1] = hanging_pairs(node);
  }

  // Each direction is a subtree, or the difference of subtrees. `children` has a row for each child.
  template <int Fixed>
  void share_out(int32_t index, int given, const int64_t* up, int64_t hanging, const int64_t* children,
                 Counts& credit) {
    const int groups = Fixed ? Fixed : given, others = groups - 1;
    const Node& node = spanned.nodes[index];
    const int64_t* own = &gained_[size_t(index) * groups];
    for (int group = 0; group < groups; ++group) gained_[spanned.nodes.size() * groups + group] += up[group];
    credit[node.in_gene] += hanging - up[others];
    for (int32_t child = node.first_child; child >= 0; child = spanned.nodes[child].next_sibling) {
      for (int group = 0; group < groups; ++group)
        gained_[size_t(child) * groups + group] = own[group] - up[group] + children[group];
      credit[spanned.nodes[child].in_gene] += children[others] - hanging;
      children += groups;
    }
  }

  Agreeing agreeing_;
  Table table_;
  // Per spanned node and group: the group's leaves below the node, and what each gains from the nodes above.
  Counts below_, gained_;
  // Per node of the gene: the pairs of leaves within its children, and within the sisters of it and its
  // ancestors.
  Counts child_pairs_, pairs_beside_;
};

}  // namespace

std::tuple<Owned<double>, Owned<double>> quartet_agreement(const Genes& genes, Input<double, 1> weight,
                                                           Input<int32_t, 1> leaf_order,
                                                           Input<int32_t, 2> children, Input<int64_t, 1> ends,
                                                           Input<int32_t, 2> crowded, int threads) {
  const auto order = view_order(genes, leaf_order);
  const auto arcs = copy_arcs(children, order.size()), species = copy_arcs(crowded, order.size());
  for (const Arc arc : species) require(size_t(arc.start) + arc.count <= order.size(), "a clade cannot wrap");
  require(int64_t(weight.size()) == genes.count && threads > 0, "each gene needs a weight");
  const Places places(order, arcs, {ends.data(), ends.size()});
  std::vector<double> by_gene(2 * genes.count);
  std::vector<Tally> tallies(threads);
  const auto fill = [&](int64_t index, int worker, double* row) {
    Tally& tally = tallies[worker];
    tally.load(genes[index], places);
    const auto& nodes = tally.spanned.gene.nodes;
    Counts credits[2] = {Counts(nodes.size()), Counts(nodes.size())};
    tally.add_within({0, int32_t(order.size())}, resolved, credits[1]);
    for (const Arc arc : species) tally.add_within(arc, less_conspecific, credits[1]);
    for (int32_t done = 0; const int32_t place : places.small_to_large) {
      if (worker == 0 && ++done % 256 == 0) check_interrupt();
      tally.add_agreeing(places.clades[place], credits[0]);
    }
    for (int column = 0; column < 2; ++column) {
      for (int32_t node = int32_t(nodes.size()) - 2; node >= 0; --node) {
        const int64_t total = credits[column][node] += credits[column][nodes[node].parent];
        if (nodes[node].individual < 0) continue;
        row[2 * nodes[node].individual + column] = double(total);
        by_gene[2 * index + column] += total / 4.0;
      }
    }
  };
  auto by_individual = sum_over_genes({weight.data(), weight.size()}, 2 * order.size(), threads, fill);
  return std::tuple(Owned(std::move(by_gene), {size_t(genes.count), 2}),
                    Owned(std::move(by_individual), {order.size(), 2}));
}

}  // namespace gq
