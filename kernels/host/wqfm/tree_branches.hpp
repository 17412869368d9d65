// How the units of one gene lie around each of its internal nodes.
#pragma once

#include <span>
#include <vector>

#include "host/wqfm/tree_subproblem.hpp"

namespace gq {

// Some of the weight of a *spread* unit: one with several leaves in the gene. The others are *single*.
struct Part {
  int32_t spread;  // an index into GeneWalk::spread
  double weight;
};

// What lies beyond one edge of a node.
struct Branch {
  int32_t begin, end;  // its range of GeneWalk::single; for the edge to the parent, the range that it lacks
  double sum;          // of all its leaves' weights
  double squares;      // of its single units' weights
  std::vector<Part> parts;
};

class GeneWalk {
 public:
  struct Unit {
    int32_t unit;
    double weight;
  };

  std::vector<Unit> single;  // in leaf order
  std::vector<Unit> spread;
  double sum, squares;  // as in Branch, of the whole gene

  explicit GeneWalk(int32_t units) : leaves_(units), spread_index_(units, -1) {}

  void read(const UnitGene& gene) {
    for (const Unit& unit : spread) spread_index_[unit.unit] = -1;
    single.clear();
    spread.clear();
    sum = squares = 0;
    for (const UnitNode& node : gene.nodes)
      if (node.unit >= 0) ++leaves_[node.unit];
    for (const UnitNode& node : gene.nodes) {
      if (node.unit < 0) continue;
      int32_t& index = spread_index_[node.unit];
      if (leaves_[node.unit] > 1) {
        index = spread.size();
        spread.push_back({node.unit, 0});
      }
      leaves_[node.unit] = 0;
      sum += node.weight;
      if (index >= 0) {
        spread[index].weight += node.weight;
      } else {
        single.push_back({node.unit, node.weight});
        squares += node.weight * node.weight;
      }
    }
    below_.assign(spread.size(), 0);
    gene_ = &gene;
  }

  // Calls visit(branches) for each internal node in postorder: its children, then the rest of the gene.
  template <class Visit>
  void walk(Visit visit) {
    size_t depth = 0;
    int32_t next = 0;
    for (const UnitNode& node : gene_->nodes) {
      if (stack_.size() <= depth) stack_.emplace_back();
      if (node.unit >= 0) {
        const int32_t index = spread_index_[node.unit];
        set(stack_[depth], next, next + (index < 0), node.weight, index < 0 ? node.weight * node.weight : 0);
        if (index >= 0) stack_[depth].parts.push_back({index, node.weight});
        next = stack_[depth++].end;
        continue;
      }
      depth -= node.children;
      const std::span branches(&stack_[depth], node.children + 1);
      join(branches.first(node.children), branches.back());
      visit(std::span<const Branch>(branches));
      std::swap(stack_[depth++], joined_);
    }
  }

 private:
  static void set(Branch& branch, int32_t begin, int32_t end, double sum, double squares) {
    branch.begin = begin, branch.end = end, branch.sum = sum, branch.squares = squares;
    branch.parts.clear();
  }

  void join(std::span<const Branch> children, Branch& rest) {
    set(joined_, children.front().begin, children.back().end, 0, 0);
    for (const Branch& child : children) {
      joined_.sum += child.sum;
      joined_.squares += child.squares;
      for (const Part& part : child.parts) below_[part.spread] += part.weight;
    }
    set(rest, joined_.begin, joined_.end, sum - joined_.sum, squares - joined_.squares);
    for (int32_t index = 0; index < int32_t(spread.size()); ++index) {
      const double whole = spread[index].weight, above = whole - below_[index];
      if (below_[index] > 0) joined_.parts.push_back({index, below_[index]});
      if (above > 1e-14 * whole) rest.parts.push_back({index, above});  // less is rounding error
      below_[index] = 0;
    }
  }

  const UnitGene* gene_ = nullptr;
  std::vector<int32_t> leaves_, spread_index_;
  std::vector<double> below_;
  std::vector<Branch> stack_;
  Branch joined_;
};

}  // namespace gq
