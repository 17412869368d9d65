#include "host/families/classes.hpp"

#include <utility>

#include "common/clade.hpp"

namespace gq::families {
namespace {

constexpr int32_t kNone = -1;

class Compiler {
 public:
  explicit Compiler(Family& family) : family_(family) { nodes_.reserve(family.nodes.size()); }

  Nodes run() {
    std::vector<int32_t> made(family_.nodes.size());
    for (int32_t node = 0; node <= family_.root(); ++node) {
      const reading::Node& own = family_.nodes[node];
      if (family_.is_duplication(node)) {
        made[node] = duplication(node, made);
      } else {
        made[node] = add(own.label);
        for (int32_t child : family_.children(node)) attach(made[child], made[node]);
      }
      climb(made[node], own.support, own.length);
    }
    return in_postorder(made.back());
  }

 private:
  struct Linked {
    int32_t label;
    float support = 0, length = 0;
    int32_t last_child = kNone, previous_sibling = kNone;
    int32_t copy = kNone;  // In the shadow that is being made.
  };

  int32_t add(int32_t label) {
    nodes_.push_back({label});
    return int32_t(nodes_.size()) - 1;
  }

  void attach(int32_t child, int32_t parent) {
    nodes_[child].previous_sibling = std::exchange(nodes_[parent].last_child, child);
  }

  // Lengthens the edge above a node by another.
  void climb(int32_t node, float support, float length) {
    Linked& own = nodes_[node];
    if (own.label < 0) own.support = reading::either_support(own.support, support);
    own.length = reading::added_lengths(own.length, length);
  }

  int32_t silent_join(int32_t first, int32_t second) {
    if (first == kNone || second == kNone) return std::max(first, second);
    const int32_t join = add(Tags{.silent = true}.taxon());
    attach(first, join);
    attach(second, join);
    return join;
  }

  int32_t duplication(int32_t node, const std::vector<int32_t>& made) {
    std::vector<uint64_t> seen = family_.no_species();
    int32_t joined = kNone;
    for (int32_t child : family_.children_by_species(node)) {
      const int32_t own = made[child];
      if (joined == kNone) {
        joined = own;
      } else {
        const int32_t rest = shadow(own, seen);
        // Fewer species hold no triple.
        if (family_.species(child) >= 3) {
          nodes_[own].label = Tags{Tags::of(nodes_[own].label).silent, true}.taxon();
          joined = silent_join(joined, own);
        }
        joined = silent_join(joined, rest);
      }
      include(seen, family_.below(child));
    }
    return joined;
  }

  // A silent copy of the leaves that are neither hidden nor of a species that has been seen.
  int32_t shadow(int32_t top, Set seen) {
    visible_.assign(1, top);
    for (size_t i = 0; i < visible_.size(); ++i) {
      for (int32_t child = nodes_[visible_[i]].last_child; child != kNone;
           child = nodes_[child].previous_sibling) {
        nodes_[child].copy = kNone;
        if (!Tags::of(nodes_[child].label).hidden) visible_.push_back(child);
      }
    }
    for (size_t i = visible_.size(); i-- > 0;) {
      const Linked own = nodes_[visible_[i]];
      int32_t copy = own.label >= 0 && !family_.holds(seen, own.label) ? add(own.label) : kNone;
      for (int32_t child = own.last_child; child != kNone; child = nodes_[child].previous_sibling)
        copy = silent_join(nodes_[child].copy, copy);
      if (copy != kNone) climb(copy, own.support, own.length);
      nodes_[visible_[i]].copy = copy;
    }
    return nodes_[top].copy;
  }

  // Postorder is written backwards: a node, then its children from the last to the first.
  Nodes in_postorder(int32_t root) const {
    Nodes written;
    std::vector<std::pair<int32_t, int32_t>> pending{{root, kNone}};
    while (!pending.empty()) {
      const auto [node, parent] = pending.back();
      pending.pop_back();
      const Linked& own = nodes_[node];
      if (own.previous_sibling != kNone) pending.emplace_back(own.previous_sibling, parent);
      if (own.last_child != kNone) pending.emplace_back(own.last_child, int32_t(written.size()));
      written.push_back({parent, own.label, own.support, own.length});
    }
    std::ranges::reverse(written);
    for (reading::Node& node : written) node.parent = int32_t(written.size()) - 1 - node.parent;
    written.back() = {-1, written.back().label, 0, 0};
    return written;
  }

  Family& family_;
  std::vector<Linked> nodes_;
  std::vector<int32_t> visible_;
};

}  // namespace

Nodes compiled(Family& family) {
  // Back ends expect a tree, so a family without quartets becomes a star of three.
  if (family.species(family.root()) < 4) return {{3, 0, 0, 0}, {3, 1, 0, 0}, {3, 2, 0, 0}, {-1, -1, 0, 0}};
  return Compiler(family).run();
}

}  // namespace gq::families
