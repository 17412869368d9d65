#include "host/core/recasting.hpp"

#include "common/recasting.hpp"
#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kGenesPerTask = 16;

}  // namespace

void recast_edges(const Genes& genes, bool use_supports, bool use_lengths, float node_cost,
                  Input<float, 1> length_costs, float negligible_length, Input<uint32_t, 1> set_aside,
                  Output<float, 1> supports, Output<float, 1> lengths, int threads) {
  const size_t nodes = genes.start[genes.count];
  require(supports.size() == nodes && lengths.size() == nodes, "there must be room for each node");
  require(length_costs.size() == size_t(genes.individuals) + 1 && 32 * set_aside.size() >= nodes,
          "the costs are for other genes");
  const EdgeCosts costs{use_supports,        use_lengths,       node_cost,
                        length_costs.data(), negligible_length, set_aside.data()};
  parallel_for((genes.count + kGenesPerTask - 1) / kGenesPerTask, threads, [&](int64_t task, int) {
    std::vector<NodeShape> shapes;
    for (int64_t g = task * kGenesPerTask; g < std::min(genes.count, (task + 1) * kGenesPerTask); ++g) {
      const GeneView gene = genes[g];
      shapes.resize(gene.size);
      recast_gene(gene.parent, gene.taxon, gene.support, gene.length, genes.start[g], gene.size, costs,
                  shapes.data(), &supports(genes.start[g]), &lengths(genes.start[g]));
    }
  });
}

}  // namespace gq
