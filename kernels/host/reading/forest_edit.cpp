#include "host/reading/forest_edit.hpp"

namespace gq::reading {

std::vector<Node> rooted_above(const std::vector<Node>& nodes, int32_t below) {
  const auto count = int32_t(nodes.size());
  // The edges between the new root and the old one turn over.
  std::vector<Node> turned = nodes;
  turned.emplace_back();
  turned[below].parent = count;
  Node edge{count, -1, 0, 0};
  for (int32_t node = nodes[below].parent; node >= 0; node = nodes[node].parent) {
    turned[node] = edge;
    edge = {node, -1, nodes[node].support, nodes[node].length};
  }
  std::vector<int32_t> last_child(count + 1, -1), previous_sibling(count, -1);
  auto attach = [&](int32_t node) {
    previous_sibling[node] = last_child[turned[node].parent];
    last_child[turned[node].parent] = node;
  };
  attach(below);
  for (int32_t node = 0; node < count; ++node) {
    if (node != below) attach(node);
  }
  // Postorder is written backwards: a node, then its children from the last to the first.
  std::vector<Node> rooted(count + 1);
  std::vector<int32_t> position(count + 1), pending{last_child[count]};
  int32_t next = position[count] = count;
  while (!pending.empty()) {
    const int32_t node = pending.back();
    pending.pop_back();
    position[node] = --next;
    rooted[next] = turned[node];
    rooted[next].parent = position[turned[node].parent];
    if (previous_sibling[node] >= 0) pending.push_back(previous_sibling[node]);
    if (last_child[node] >= 0) pending.push_back(last_child[node]);
  }
  return rooted;
}

int32_t drop_removed_leaves(std::vector<Node>& nodes) {
  std::vector<int32_t> children(nodes.size()), orphans;
  int32_t kept = 0;
  for (size_t index = 0; index < nodes.size(); ++index) {
    const Node node = nodes[index];
    if (node.label < 0 && children[index] == 0) continue;
    if (node.parent >= 0) ++children[node.parent];
    if (children[index] == 1) {
      Node& child = nodes[kept - 1];
      child.support = either_support(child.support, node.support);
      child.length = added_lengths(child.length, node.length);
      continue;
    }
    for (int32_t child = 0; child < children[index]; ++child) {
      nodes[orphans.back()].parent = kept;
      orphans.pop_back();
    }
    orphans.push_back(kept);
    nodes[kept++] = node;
  }
  nodes.resize(kept);
  if (kept > 0) nodes.back() = Node{-1, nodes.back().label};
  return unroot(nodes, either_support);
}

void restrict_tree(Tree& tree, std::span<const int32_t> new_label) {
  if (tree.nodes.empty()) return;
  bool pruned = false;
  for (Node& node : tree.nodes) {
    // All ones for an internal node; a branch here would be mispredicted half of the time.
    const int32_t internal = node.label >> 31;
    const int32_t label = new_label[node.label & ~internal];
    pruned |= (label & ~internal) < 0;
    node.label = label | internal;
  }
  if (!pruned) return;
  const bool rooted = tree.root_edge >= 0;
  if (rooted) tree.nodes = rooted_above(tree.nodes, tree.root_edge);
  const int32_t root_edge = drop_removed_leaves(tree.nodes);
  tree.root_edge = rooted ? root_edge : -1;
}

void collapse_tree(Tree& tree, float threshold) {
  std::vector<Node>& nodes = tree.nodes;
  auto weak = [&](const Node& node) {
    return node.label < 0 && node.parent >= 0 && node.support <= threshold;
  };
  // Each node's new column; for a contracted node, that of the ancestor that takes its children.
  std::vector<int32_t> column(nodes.size());
  auto next = int32_t(nodes.size() - std::count_if(nodes.begin(), nodes.end(), weak));
  for (size_t node = nodes.size(); node-- > 0;) {
    column[node] = weak(nodes[node]) ? column[nodes[node].parent] : --next;
  }
  if (tree.root_edge >= 0) tree.root_edge = weak(nodes[tree.root_edge]) ? -1 : column[tree.root_edge];
  std::erase_if(nodes, weak);
  for (Node& node : nodes) {
    if (node.parent >= 0) node.parent = column[node.parent];
  }
}

}  // namespace gq::reading
