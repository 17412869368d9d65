#include "host/families/collection.hpp"

#include "host/core/parallel.hpp"
#include "host/families/classes.hpp"
#include "host/families/disco.hpp"
#include "host/reading/forest_edit.hpp"
#include "host/support/gene_sums.hpp"

namespace gq::families {
namespace {

FlatTrees flattened(std::vector<Nodes> trees) {
  size_t total = 0;
  for (const Nodes& tree : trees) total += tree.size();
  std::vector<int32_t> size, parent(total), taxon(total);
  std::vector<float> support(total), length(total);
  size_t place = 0;
  for (const Nodes& tree : trees) {
    size.push_back(int32_t(tree.size()));
    for (const reading::Node& node : tree) {
      parent[place] = node.parent;
      taxon[place] = node.label;
      support[place] = node.label < 0 && node.parent >= 0 ? node.support : 0;
      length[place++] = node.length;
    }
  }
  return {Owned(std::move(size)), Owned(std::move(parent)), Owned(std::move(taxon)),
          Owned(std::move(support)), Owned(std::move(length))};
}

Nodes on_first_copies(Nodes nodes, int32_t species) {
  std::vector<bool> seen(species);
  for (reading::Node& node : nodes) {
    if (node.label < 0) continue;
    if (seen[node.label]) {
      node.label = -1;
    } else {
      seen[node.label] = true;
    }
  }
  reading::drop_removed_leaves(nodes);
  return nodes;
}

}  // namespace

void check_roots(const Genes& genes, Roots root_edge, int threads) {
  require(int64_t(root_edge.size()) == genes.count && threads > 0, "each family needs a root edge");
  for (int64_t index = 0; index < genes.count; ++index)
    require(root_edge(index) >= -1 && root_edge(index) < genes[index].size - 1,
            "a root edge is out of range");
}

std::tuple<Owned<int32_t>, Owned<int64_t>> find_roots(const Genes& genes, Roots root_edge, int threads) {
  check_roots(genes, root_edge, threads);
  std::vector<int32_t> roots(root_edge.data(), root_edge.data() + genes.count);
  std::vector<int64_t> costs(genes.count);
  parallel_for(genes.count, threads, [&](int64_t index, int) {
    if (roots[index] < 0 && genes[index].size > 3) roots[index] = rooted_family(genes, index, -1).best_root();
    costs[index] = rooted_family(genes, index, roots[index]).cost();
  });
  return {Owned(std::move(roots)), Owned(std::move(costs))};
}

Owned<int32_t> count_species(const Genes& genes) {
  std::vector<int32_t> counts(genes.count);
  std::vector<int64_t> last_family(genes.species, -1);
  for (int64_t index = 0; index < genes.count; ++index) {
    for (int32_t taxon : std::span(genes[index].taxon, genes[index].size)) {
      if (taxon >= 0) counts[index] += std::exchange(last_family[genes.species_of[taxon]], index) != index;
    }
  }
  return Owned(std::move(counts));
}

FlatTrees compile_all(const Genes& genes, Roots root_edge, int threads) {
  check_roots(genes, root_edge, threads);
  require(genes.species >= 3, "there must be three species");
  std::vector<Nodes> trees(genes.count);
  parallel_for(genes.count, threads, [&](int64_t index, int) {
    Family family = rooted_family(genes, index, root_edge(index));
    trees[index] = compiled(family);
    trees[index].shrink_to_fit();
  });
  return flattened(std::move(trees));
}

std::tuple<FlatTrees, Owned<int64_t>, Owned<uint8_t>> single_copy_trees(const Genes& genes, Roots root_edge,
                                                                        int threads) {
  check_roots(genes, root_edge, threads);
  std::vector<std::vector<reading::Tree>> pieces(genes.count);
  std::vector<Nodes> spanning(genes.count);
  parallel_for(genes.count, threads, [&](int64_t index, int) {
    Family family = rooted_family(genes, index, root_edge(index));
    const int32_t species = family.species(family.root());
    if (species < 4) return;
    pieces[index] = pieces_of(family);
    const auto is_leaf = [](const reading::Node& node) { return node.label >= 0; };
    if (pieces[index].empty() || std::ranges::count_if(pieces[index][0].nodes, is_leaf) < species) {
      spanning[index] = on_first_copies(family.nodes, genes.species);
      spanning[index].shrink_to_fit();
    }
  });
  std::vector<Nodes> trees;
  std::vector<int64_t> family_of;
  std::vector<uint8_t> is_spanning;
  for (int64_t index = 0; index < genes.count; ++index) {
    for (reading::Tree& piece : pieces[index]) trees.push_back(std::move(piece.nodes));
    is_spanning.resize(trees.size(), 0);
    if (!spanning[index].empty()) trees.push_back(std::move(spanning[index]));
    is_spanning.resize(trees.size(), 1);
    family_of.resize(trees.size(), index);
  }
  return {flattened(std::move(trees)), Owned(std::move(family_of)), Owned(std::move(is_spanning))};
}

Owned<double> map_duplications(const Genes& genes, Roots root_edge, Input<double, 1> weight,
                               Input<int32_t, 1> parent, Input<int32_t, 1> leaf_of_species, int threads) {
  check_roots(genes, root_edge, threads);
  const auto size = int32_t(parent.size());
  require(int64_t(weight.size()) == genes.count, "each family needs a weight");
  require(leaf_of_species.size() == size_t(genes.species), "each species needs a leaf");
  for (int32_t node = 0; node + 1 < size; ++node)
    require(parent(node) > node && parent(node) < size, "the tree must be in postorder");
  for (int32_t leaf : std::span(leaf_of_species.data(), genes.species))
    require(leaf >= 0 && leaf < size, "a leaf is out of range");

  const auto ancestor = [&](int32_t a, int32_t b) {
    while (a != b) a < b ? a = parent(a) : b = parent(b);
    return a;
  };
  return Owned(
      sum_over_genes({weight.data(), weight.size()}, size, threads, [&](int64_t index, int, double* counts) {
        const Family family = rooted_family(genes, index, root_edge(index));
        std::vector<int32_t> place(family.nodes.size(), -1);
        for (int32_t node = 0; node <= family.root(); ++node) {
          if (family.nodes[node].label >= 0) place[node] = leaf_of_species(family.nodes[node].label);
          for (int32_t child : family.children(node))
            place[node] = place[node] < 0 ? place[child] : ancestor(place[node], place[child]);
          counts[place[node]] += family.is_duplication(node);
        }
      }));
}

}  // namespace gq::families
