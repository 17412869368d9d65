// path_sums: for each pair of species, the sum over genes of the edge weights between them.
//
// d(i, j) = depth(i) + depth(j) - 2·depth(common ancestor). A block owns a tile of pairs and keeps their sums
// in registers while genes stream past. A layer of a gene holds at most one leaf of each species, so a gene
// with one individual per species is one layer.
//
// Depths are multiplied by the gene's weight and rounded to integers, in units so small that the sums only
// just fit. So pairs need no floating point, and their sums do not depend on the order of additions.
#include "cuda/ancestors.cuh"

namespace gq {

constexpr int kGeneThreads = 128;
constexpr int kThreads = 256;
constexpr int kTile = 32;
constexpr int kRowsEach = kTile * kTile / kThreads;

constexpr int kCountEdges = 0;
constexpr int kSupportEdges = 1;
constexpr int kLengthEdges = 2;
constexpr int kGivenEdges = 3;

// The greatest of the block's values, and its node. All threads of the block must call it.
__device__ inline double block_maximum(double value, int& node) {
  __shared__ double values[kGeneThreads];
  __shared__ int nodes[kGeneThreads];
  __syncthreads();
  values[threadIdx.x] = value;
  nodes[threadIdx.x] = node;
  __syncthreads();
  int best = 0;
  for (int thread = 1; thread < kGeneThreads; ++thread) best = values[thread] > values[best] ? thread : best;
  node = nodes[best];
  return values[best];
}

// Edges are not negative, so one end of the longest path is the deepest node.
__device__ inline double longest_path(const int* parent, const double* depth, int size) {
  int deepest = size - 1;
  double greatest = 0.0;
  for (int node = threadIdx.x; node < size; node += kGeneThreads) {
    if (depth[node] > greatest) greatest = depth[deepest = node];
  }
  greatest = block_maximum(greatest, deepest);
  double longest = 0.0;
  for (int node = threadIdx.x; node < size; node += kGeneThreads) {
    int low = min(node, deepest);
    while (low < max(node, deepest)) low = parent[low];
    longest = fmax(longest, greatest + depth[node] - 2.0 * depth[low]);
  }
  return block_maximum(longest, deepest);
}

// One thread per gene: the most leaves that it has of any species. `copies` starts at zero.
GQ_KERNEL(kWarp)
count_layers(const Index* __restrict__ starts, const int* __restrict__ taxa,
             const int* __restrict__ species_of, int genes, int species, int* __restrict__ copies,
             int* __restrict__ layers) {
  const Index gene = thread_number();
  if (gene >= genes) return;
  int most = 0;
  for (Index node = starts[gene]; node < starts[gene + 1]; ++node) {
    if (taxa[node] >= 0) most = max(most, ++copies[gene * species + species_of[taxa[node]]]);
  }
  layers[gene] = most;
}

// One block per gene: its weight as an integer, what makes integers of its depths, the depth of each node,
// the heap of ancestors.cuh, and each individual's leaf or -1. A gene whose weight is not from `least` to
// below `beyond` gets the weight 0, and nothing else.
GQ_KERNEL(kGeneThreads)
measure_genes(const Index* __restrict__ starts, const int* __restrict__ parents, const int* __restrict__ taxa,
              const float* __restrict__ edges, const double* __restrict__ weights, double least,
              double beyond, int sum_bits, int total_bits, int width, int levels, int individuals,
              int edge_kind, Index* whole_weights, double* scales, double* depths, int* heaps, int* leaf_of) {
  const Index gene = blockIdx.x, first = starts[gene];
  const double weight = weights[gene] >= least && weights[gene] < beyond ? weights[gene] : 0.0;
  if (threadIdx.x == 0) whole_weights[gene] = llrint(ldexp(weight, total_bits));
  if (weight == 0) return;
  const int size = int(starts[gene + 1] - first);
  const int* parent = parents + first;
  for (int individual = threadIdx.x; individual < individuals; individual += kGeneThreads) {
    leaf_of[gene * individuals + individual] = -1;
  }
  __syncthreads();
  for (int node = threadIdx.x; node < size; node += kGeneThreads) {
    const int taxon = taxa[first + node];
    if (taxon >= 0) leaf_of[gene * individuals + taxon] = node;
    int whole = 0, above = node;
    double rest = 0.0;
    if (edge_kind == kSupportEdges && taxon >= 0) whole = 1, above = parent[node];
    if (edge_kind == kCountEdges) {
      for (; above < size - 1; above = parent[above]) ++whole;
    } else {
      for (; above < size - 1; above = parent[above]) rest += edges[first + above];
    }
    depths[gene * width + node] = whole + rest;
  }
  build_run_maxima(parent, size, levels, heaps + (gene << (levels + 1)));
  const double longest = edge_kind == kLengthEdges ? longest_path(parent, depths + gene * width, size) : 1.0;
  if (threadIdx.x == 0) scales[gene] = longest > 0.0 ? ldexp(weight, sum_bits) / longest : 0.0;
}

constexpr Index kWholeShare = 0x7fffffffffffffff;

// A value times share / kWholeShare, to the nearest integer.
__device__ inline Index share_of(Index value, Index share) { return (__mul64hi(4 * value, share) + 1) >> 1; }

// One thread per layer and column: the species' leaf or -1, its share among the gene's leaves of that
// species, its depth, and its candidate ancestors with twice their depths. `columns` is a multiple of kTile.
GQ_KERNEL(kThreads)
tabulate_ancestors(const int* __restrict__ layer_genes, const int* __restrict__ first_layers,
                   const int* __restrict__ first_individuals, const Index* __restrict__ whole_weights,
                   const double* __restrict__ scales, const double* __restrict__ depths,
                   const int* __restrict__ heaps, const int* __restrict__ leaf_of, int first_gene,
                   int first_layer, int species, int columns, int layers, int width, int levels,
                   int* __restrict__ leaves, Index* __restrict__ shares, Index* __restrict__ leaf_depths,
                   int* __restrict__ ancestors, Index* __restrict__ ancestor_depths) {
  const Index entry = thread_number(), layer = entry / columns;
  if (layer >= layers) return;
  const int column = int(entry % columns),
            rank = first_layer + layer - first_layers[layer_genes[first_layer + layer]];
  const Index gene = layer_genes[first_layer + layer] - first_gene;
  if (whole_weights[gene] == 0) return;
  int leaf = -1, copies = 0;
  const int* own_leaves = leaf_of + gene * first_individuals[species];
  for (int i = first_individuals[min(column, species)]; i < first_individuals[min(column + 1, species)];
       ++i) {
    if (own_leaves[i] >= 0 && copies++ == rank) leaf = own_leaves[i];
  }
  leaves[entry] = leaf;
  shares[entry] = copies > 1 ? kWholeShare / copies : kWholeShare;

  const double scale = scales[gene], *depth = depths + gene * width;
  const Index first = layer * levels * columns + column;
  leaf_depths[entry] = llrint(scale * depth[max(leaf, 0)]);
  for_each_candidate(heaps + (gene << (levels + 1)), levels, max(leaf, 0), [&](int level, int ancestor) {
    ancestors[first + Index(level) * columns] = ancestor;
    ancestor_depths[first + Index(level) * columns] = 2 * llrint(scale * depth[ancestor]);
  });
}

// One block per slice and tile on or above the diagonal. A task is a pair of layers of one gene. Task t
// belongs to slice t % slices, whose sums go on from where the last launch left them.
GQ_KERNEL(kThreads, 2)
add_paths(const int* __restrict__ tasks, Index first_task, Index end_task, int slices,
          const int* __restrict__ layer_genes, const int* __restrict__ first_layers,
          const Index* __restrict__ whole_weights, const int* __restrict__ leaves,
          const Index* __restrict__ shares, const Index* __restrict__ leaf_depths,
          const int* __restrict__ ancestors, const Index* __restrict__ ancestor_depths, int first_gene,
          int first_layer, int species, int columns, int levels, Index* __restrict__ sums,
          Index* __restrict__ totals) {
  // The tile's rows, then its columns. The odd stride keeps a row's levels in different banks.
  constexpr int kStride = 2 * kTile + 1;
  __shared__ int ancestor[kMostLevels * kStride];
  __shared__ Index twice_ancestor_depth[kMostLevels * kStride];
  __shared__ int leaf[2 * kTile];
  __shared__ Index depth[2 * kTile], share[2 * kTile];

  const int slice = blockIdx.x % slices;
  const Pair tile = unrank_pair(blockIdx.x / slices);
  const int first_row = threadIdx.x / kTile * kRowsEach, column = threadIdx.x % kTile;
  const int rows_left = tile.high * kTile + column < species ? species - tile.low * kTile - first_row : 0;
  const Index corner =
      (Index(slice) * species + tile.low * kTile + first_row) * species + tile.high * kTile + column;

  Index sum[kRowsEach], total[kRowsEach];
  GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
    sum[r] = r < rows_left ? sums[corner + Index(r) * species] : 0;
    total[r] = r < rows_left ? totals[corner + Index(r) * species] : 0;
  }

  const int slot = threadIdx.x % (2 * kTile), side = slot / kTile;
  const int my_species = (side == 0 ? tile.low : tile.high) * kTile + slot % kTile;
  for (Index task = first_task + (slice + slices - first_task % slices) % slices; task < end_task;
       task += slices) {
    const int gene = layer_genes[tasks[2 * task]], opening = first_layers[gene];
    const Index weight = whole_weights[gene - first_gene], local = tasks[2 * task + side] - first_layer;
    if (weight == 0) continue;
    const bool layered = first_layers[gene + 1] - opening > 1;
    const Index presence = tasks[2 * task] == opening && tasks[2 * task + 1] == opening ? weight : 0;
    for (int level = threadIdx.x / (2 * kTile); level < levels; level += kThreads / (2 * kTile)) {
      const Index entry = (local * levels + level) * columns + my_species;
      ancestor[level * kStride + slot] = ancestors[entry];
      twice_ancestor_depth[level * kStride + slot] = ancestor_depths[entry];
    }
    if (threadIdx.x < 2 * kTile) {
      leaf[slot] = leaves[local * columns + my_species];
      depth[slot] = leaf_depths[local * columns + my_species];
      share[slot] = shares[local * columns + my_species];
    }
    __syncthreads();
    GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
      const int i = first_row + r, j = kTile + column;
      if ((leaf[i] | leaf[j]) < 0 || leaf[i] == leaf[j]) continue;
      const int start = level_between(leaf[i], leaf[j]) * kStride;
      const int higher = start + (ancestor[start + i] > ancestor[start + j] ? i : j);
      const Index path = depth[i] + depth[j] - twice_ancestor_depth[higher];
      sum[r] += layered ? share_of(share_of(path, share[i]), share[j]) : path;
      total[r] += presence;
    }
    __syncthreads();
  }

  GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
    if (r < rows_left) {
      sums[corner + Index(r) * species] = sum[r];
      totals[corner + Index(r) * species] = total[r];
    }
  }
}

// One thread per pair: adds the slices, which have `bits` after the point, to any earlier matrix, and mirrors
// the result. With one slice it can work in place.
GQ_KERNEL(kThreads)
finish_paths(const Index* parts, int slices, int species, int bits, const double* earlier, int has_earlier,
             double* matrix) {
  const Index entry = thread_number(), row = entry / species, column = entry % species;
  if (row > column) return;
  Index whole = 0;
  for (Index slice = 0; slice < slices; ++slice) whole += parts[slice * species * species + entry];
  const double sum = ldexp(double(whole), -bits) + (has_earlier ? earlier[entry] : 0.0);
  matrix[entry] = matrix[column * species + row] = row == column ? 0.0 : sum;
}

}  // namespace gq
