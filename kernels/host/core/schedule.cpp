#include "host/core/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "common/binary_form.hpp"
#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kGenesPerTask = 16;

// The joins within a polytomy have edges that confirm nothing.
void write_binary(GeneView gene, bool use_support, bool use_length, std::vector<Placement>& places,
                  PlainNode* nodes, int32_t* taxon) {
  const int root = gene.size - 1;
  places.resize(gene.size);
  lay_out_binary(gene.parent, gene.size, places.data(), [&](int slot, int size, int v) {
    const bool real = v != root && v != kAddedJoin;
    const float support = !real ? 0 : use_support ? gene.support[v] : 1;
    nodes[slot] = {size, support, real && use_length ? std::exp(-double(gene.length[v])) : 1, {}};
    taxon[slot] = v == kAddedJoin ? -1 : gene.taxon[v];
  });
  for (int v = 0; v < places[root].size; ++v) {
    const Leaves<double> below = nodes[v].size == 1
                                     ? Leaves<double>{1}
                                     : nodes[v - 1].clade.joined(nodes[v - 1 - nodes[v - 1].size].clade);
    nodes[v].clade = below.climbed(nodes[v].edge());
  }
}

}  // namespace

Schedule::Schedule(const GenesView& genes, int individuals, bool use_support, bool use_length, int threads)
    : start(genes.count + 1), individuals(individuals) {
  for (int64_t g = 0; g < genes.count; ++g) {
    const GeneView gene = genes[g];
    int size = -1, tags = 0;
    for (int v = 0; v < gene.size; ++v) {
      size += 2 * (gene.taxon[v] >= 0);
      tags += gene.taxon[v] < Tags{}.taxon();
    }
    tagged |= tags > 0;
    start[g + 1] = start[g] + size;
    largest = std::max(largest, size);
  }
  memory = aligned_memory(start.back() * (sizeof *nodes + sizeof *taxon));
  nodes = static_cast<PlainNode*>(memory.get());
  taxon = reinterpret_cast<int32_t*>(nodes + start.back());
  parallel_for((genes.count + kGenesPerTask - 1) / kGenesPerTask, threads, [&](int64_t task, int) {
    std::vector<Placement> places;
    for (int64_t g = task * kGenesPerTask; g < std::min(genes.count, (task + 1) * kGenesPerTask); ++g) {
      write_binary(genes[g], use_support, use_length, places, &nodes[start[g]], &taxon[start[g]]);
    }
  });
}

}  // namespace gq
