#include "host/support/terminal_lengths.hpp"

#include "host/support/gene_sums.hpp"

namespace gq {
namespace {

constexpr int32_t kNoLeaves = -1, kMixed = -2;

// The species that all leaves of two sets have, given that of each set.
int32_t common(int32_t a, int32_t b) { return a == kNoLeaves || a == b ? b : b == kNoLeaves ? a : kMixed; }

// An edge lengthens the distance of every leaf on a side that holds one species alone.
void add_gene(GeneView gene, const int32_t* species_of, double* sums) {
  struct Sides {
    int32_t leaves = 0, below = kNoLeaves, earlier_sisters = kNoLeaves, above = kNoLeaves;
  };
  std::vector<Sides> sides(gene.size);
  for (int32_t node = 0; node < gene.size - 1; ++node) {
    Sides &own = sides[node], &parent = sides[gene.parent[node]];
    if (gene.taxon[node] >= 0) {
      own = {1, species_of[gene.taxon[node]]};
      ++sums[2 * own.below + 1];
    }
    own.earlier_sisters = parent.below;
    parent.below = common(parent.below, own.below);
    parent.leaves += own.leaves;
  }
  const int32_t leaves = sides.back().leaves;
  for (int32_t node = gene.size - 2; node >= 0; --node) {
    Sides &own = sides[node], &parent = sides[gene.parent[node]];
    own.above = common(parent.above, own.earlier_sisters);
    // To the earlier sisters, this node is part of what lies above.
    parent.above = common(parent.above, own.below);
    if (own.below >= 0) sums[2 * own.below] += double(gene.length[node]) * own.leaves;
    if (own.above >= 0) sums[2 * own.above] += double(gene.length[node]) * (leaves - own.leaves);
  }
  for (int32_t node = 0; node < gene.size; ++node) {
    if (gene.taxon[node] < 0) continue;
    if (double* own = sums + 2 * species_of[gene.taxon[node]]; leaves - own[1] < 2) own[0] = own[1] = 0;
  }
}

}  // namespace

Owned<double> terminal_lengths(const Genes& genes, Input<double, 1> weight, int threads) {
  require(int64_t(weight.size()) == genes.count && threads > 0, "each gene needs a weight");
  auto sums =
      sum_over_genes({weight.data(), weight.size()}, 2 * genes.species, threads,
                     [&](int64_t gene, int, double* row) { add_gene(genes[gene], genes.species_of, row); });
  return Owned(std::move(sums), {size_t(genes.species), 2});
}

}  // namespace gq
