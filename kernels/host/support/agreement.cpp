// For each gene and each individual: its resolved gene quartets, and how many the species tree shows.
//
// A resolved quartet tx|yz is counted for its leaf t at the one node where t, x and the pair yz lie in three
// different directions. It agrees if a species-tree node parts them in the same way.
#include "host/support/agreement.hpp"

#include "host/support/arcs.hpp"

namespace gq {
namespace {

using Counts = std::vector<int64_t>;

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

class Tally {
 public:
  explicit Tally(std::span<const int32_t> order) : gene(order) {}

  // Applies a rule at every spanned node. A leaf's total is the sum of `credit` over it and its ancestors.
  template <class Rule>
  void apply(std::span<const Arc> arcs, Rule&& rule, Counts& credit) {
    gene.span(arcs);
    const int groups = gene.groups(), others = groups - 1;
    if (gene.nodes.empty()) return;
    gained_.assign(gene.nodes.size() * groups, 0);
    for (int32_t node = 0; node <= gene.root(); ++node) {
      if (gene.nodes[node].group >= 0) continue;
      tabulate(node);
      rule(table_);
      share_out(node);
    }
    for (int32_t node = gene.root(); node >= 0; --node) {
      const SpannedGene::Node& spanned = gene.nodes[node];
      int64_t* own = gained(node);
      credit[spanned.in_gene] += own[others];
      if (node != gene.root())
        for (int group = 0; group < groups; ++group) own[group] += gained(gene.parent(node))[group];
      if (spanned.group >= 0) credit[spanned.in_gene] += own[spanned.group] - own[others];
    }
  }

  SpannedGene gene;
  Agreeing agreeing;

 private:
  static constexpr int kUp = 0, kHanging = 1, kChildren = 2;

  int64_t* gained(int32_t node) { return &gained_[size_t(node) * gene.groups()]; }

  void tabulate(int32_t node) {
    const int groups = table_.groups = gene.groups();
    table_.ways = kChildren;
    for (int32_t child = gene.nodes[node].first_child; child >= 0; child = gene.nodes[child].next_sibling)
      ++table_.ways;
    const size_t cells = size_t(table_.ways) * groups;
    for (Counts* counts : {&table_.leaves, &table_.pairs, &table_.credit})
      if (counts->size() < cells) counts->resize(cells);
    for (int group = 0; group < groups; ++group) {
      table_.leaves[kUp * groups + group] = gene.below(gene.root())[group] - gene.below(node)[group];
      table_.leaves[kHanging * groups + group] = 0;
    }
    int way = kChildren;
    for (int32_t child = gene.nodes[node].first_child; child >= 0; child = gene.nodes[child].next_sibling)
      std::copy_n(gene.below(child), groups, &table_.leaves[size_t(way++) * groups]);
    for (size_t cell = 0; cell < cells; ++cell) {
      table_.pairs[cell] = pairs_among(table_.leaves[cell]);
      table_.credit[cell] = 0;
    }
    // No rule takes two of t, x and yz from the last group, so the hanging children can act as one.
    table_.leaves[(kHanging + 1) * groups - 1] = gene.nodes[node].hanging;
    table_.pairs[(kHanging + 1) * groups - 1] = gene.nodes[node].hanging_pairs;
  }

  // Each direction is a subtree, or the difference of subtrees.
  void share_out(int32_t node) {
    const int groups = gene.groups();
    const int64_t *up = &table_.credit[kUp * groups], *hanging = &table_.credit[kHanging * groups];
    const int64_t* row = &table_.credit[kChildren * groups];
    for (int group = 0; group < groups; ++group) {
      gained(gene.root())[group] += up[group];
      gained(node)[group] += hanging[group] - up[group];
    }
    for (int32_t child = gene.nodes[node].first_child; child >= 0; child = gene.nodes[child].next_sibling) {
      for (int group = 0; group < groups; ++group) gained(child)[group] += row[group] - hanging[group];
      row += groups;
    }
  }

  Table table_;
  Counts gained_;  // per spanned node and group: what the group's leaves below the node gain
};

}  // namespace

std::tuple<Owned<double>, Owned<double>> quartet_agreement(const Genes& genes, Input<double, 1> weight,
                                                           Input<int32_t, 1> leaf_order,
                                                           Input<int32_t, 2> children, Input<int64_t, 1> ends,
                                                           Input<int32_t, 2> crowded, int threads) {
  const auto order = view_order(genes, leaf_order);
  const auto arcs = copy_arcs(children, order.size()), species = copy_arcs(crowded, order.size());
  std::vector<std::span<const Arc>> nodes;
  for (int64_t begin = 0; const int64_t end : std::span(ends.data(), ends.size())) {
    require(begin < end && end <= int64_t(arcs.size()), "a node's children lie outside the list");
    nodes.emplace_back(&arcs[begin], end - begin);
    begin = end;
  }
  require(int64_t(weight.size()) == genes.count && threads > 0, "each gene needs a weight");
  std::vector<double> by_gene(2 * genes.count);
  std::vector<Tally> tallies(threads, Tally(order));
  const Arc everyone{0, int32_t(order.size())};
  const auto fill = [&](int64_t index, int worker, double* row) {
    const GeneView gene = genes[index];
    Tally& tally = tallies[worker];
    Counts credits[2] = {Counts(gene.size), Counts(gene.size)};
    tally.gene.load(gene);
    for (const auto node : nodes) {
      if (worker == 0) check_interrupt();
      tally.apply(node, tally.agreeing, credits[0]);
    }
    tally.apply({&everyone, 1}, resolved, credits[1]);
    for (const Arc& arc : species) tally.apply({&arc, 1}, less_conspecific, credits[1]);
    for (int column = 0; column < 2; ++column) {
      for (int32_t node = gene.size - 2; node >= 0; --node) {
        const int64_t total = credits[column][node] += credits[column][gene.parent[node]];
        if (gene.taxon[node] < 0) continue;
        row[2 * gene.taxon[node] + column] = double(total);
        by_gene[2 * index + column] += total / 4.0;
      }
    }
  };
  auto by_individual = sum_over_genes({weight.data(), weight.size()}, 2 * order.size(), threads, fill);
  return std::tuple(Owned(std::move(by_gene), {size_t(genes.count), 2}),
                    Owned(std::move(by_individual), {order.size(), 2}));
}

}  // namespace gq
