#include "host/core/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kGenesPerTask = 16;

struct Placement {
  int size = 0;  // Of the binary subtree.
  int largest_child = -1;
  int largest_size = 0;
  int start = 0;
  int cursor = 0;  // Where the next of the smaller children goes.
};

// A polytomy becomes a chain of joins, whose edges confirm nothing.
void write_binary(GeneView gene, bool use_support, bool use_length, std::vector<Placement>& places,
                  PlainNode* nodes, int32_t* taxon) {
  const int root = gene.size - 1;
  places.assign(gene.size, {.size = -1});
  for (int v = 0; v < root; ++v) {
    const int size = places[v].size = std::max(places[v].size, 1);
    Placement& parent = places[gene.parent[v]];
    parent.size += size + 1;
    parent.largest_child = size > parent.largest_size ? v : parent.largest_child;
    parent.largest_size = std::max(size, parent.largest_size);
  }
  for (int v = root; v >= 0; --v) {
    Placement& place = places[v];
    if (v != root) {
      Placement& parent = places[gene.parent[v]];
      place.start = parent.start;
      if (v != parent.largest_child) {
        place.start = parent.cursor;
        parent.cursor += place.size + 1;
        if (parent.cursor < parent.start + parent.size) {
          nodes[parent.cursor - 1] = {parent.cursor - parent.start, 0, 1, {}};
          taxon[parent.cursor - 1] = -1;
        }
      }
    }
    place.cursor = place.start + place.largest_size;
    const int slot = place.start + place.size - 1;
    const float support = v == root ? 0 : use_support ? gene.support[v] : 1;
    nodes[slot] = {place.size, support, use_length && v != root ? std::exp(-double(gene.length[v])) : 1, {}};
    taxon[slot] = gene.taxon[v];
  }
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
