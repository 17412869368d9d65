// The steps of group_quartets before and after groups.cu walks the genes.
//
// All genes lie in one array of nodes, in which a subtree is a run. A chunk is an aligned run of kWarp nodes.
// A span is the least and greatest position, in a call's leaf order, below a node.
#include "common/binary_form.hpp"
#include "cuda/group_layout.cuh"

namespace gq {

constexpr int kThreads = 128;

// One thread per gene: its binary form. `places` has room for these genes' nodes.
GQ_KERNEL(kWarp)
lay_out_genes(const Index* __restrict__ starts, const int* __restrict__ parents, const int* __restrict__ taxa,
              const float* __restrict__ supports, const float* __restrict__ lengths, int genes,
              int* __restrict__ places, const Index* __restrict__ binary_starts, int* __restrict__ sizes,
              int* __restrict__ binary_taxa, float* __restrict__ binary_supports,
              float* __restrict__ binary_lengths) {
  const Index gene = thread_number();
  if (gene >= genes) return;
  const Index from = starts[gene], to = binary_starts[gene];
  const int nodes = int(starts[gene + 1] - from);
  Placement* own_places = reinterpret_cast<Placement*>(places) + (from - starts[0]);
  lay_out_binary(parents + from, nodes, own_places, [&](int slot, int size, int node) {
    const bool real = node != kAddedJoin && node != nodes - 1;
    sizes[to + slot] = size;
    binary_taxa[to + slot] = node == kAddedJoin ? -1 : taxa[from + node];
    binary_supports[to + slot] = real ? supports[from + node] : kNoEdge;
    binary_lengths[to + slot] = real ? lengths[from + node] : 0;
  });
}

GQ_INLINE Span no_span() { return {0x7fffffff, 0}; }

GQ_INLINE Span both(Span a, Span b) { return {min(a.low, b.low), max(a.high, b.high)}; }

// Stores a node's span, and the union of those of its chunk. The whole warp must call it.
GQ_INLINE void store(Span span, Index node, Index nodes, int* spans, int* chunk_spans) {
  if (node < nodes) reinterpret_cast<Span*>(spans)[node] = span;
  GQ_UNROLL for (int distance = 1; distance < kWarp; distance *= 2) {
    span = both(span, {__shfl_xor_sync(kWholeWarp, span.low, distance),
                       __shfl_xor_sync(kWholeWarp, span.high, distance)});
  }
  if (node < nodes && node % kWarp == 0) reinterpret_cast<Span*>(chunk_spans)[node / kWarp] = span;
}

// One thread per node. Joins get an empty span.
GQ_KERNEL(kThreads)
locate_leaves(const int* __restrict__ taxa, const int* __restrict__ positions, Index nodes,
              int* __restrict__ spans, int* __restrict__ chunk_spans) {
  const Index node = thread_number();
  const int taxon = node < nodes ? taxa[node] : -1;
  store(taxon < 0 ? no_span() : Span{positions[taxon], positions[taxon]}, node, nodes, spans, chunk_spans);
}

// One thread per node: the union of its subtree's leaves, taking whole chunks where it can.
GQ_KERNEL(kThreads)
locate_subtrees(const int* __restrict__ sizes, const int* __restrict__ leaf_spans,
                const int* __restrict__ leaf_chunk_spans, Index nodes, int* __restrict__ spans,
                int* __restrict__ chunk_spans) {
  const Index node = thread_number();
  Span span = no_span();
  Index end = node + 1;
  for (int left = node < nodes ? sizes[node] : 0; left > 0;) {
    const bool whole = end % kWarp == 0 && left >= kWarp;
    const Span* items = reinterpret_cast<const Span*>(whole ? leaf_chunk_spans : leaf_spans);
    span = both(span, items[(whole ? end / kWarp : end) - 1]);
    end -= whole ? kWarp : 1;
    left -= whole ? kWarp : 1;
  }
  store(span, node, nodes, spans, chunk_spans);
}

// One thread per batch and position: a copy of the run that holds it.
GQ_KERNEL(kThreads)
fill_cells(const int* __restrict__ runs, const int* __restrict__ first_runs, int batches, int positions,
           int* __restrict__ cells) {
  const Index entry = thread_number(), batch = entry / positions;
  if (batch >= batches) return;
  const Cell* run = reinterpret_cast<const Cell*>(runs);
  const int position = int(entry - batch * positions);
  int low = first_runs[batch], high = first_runs[batch + 1] - 1;
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (run[middle].last < position) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  reinterpret_cast<Cell*>(cells)[entry] = run[low];
}

// One thread per batch, column and lane: adds the slices in order. A row of `result` has `columns` sums, and
// then, if `rough`, the most roundings.
GQ_KERNEL(kThreads)
add_slices(const double* __restrict__ sums, int slices, int queries, int columns, int rough,
           double* __restrict__ result) {
  const Index batch = thread_number() / (kColumns * kWarp);
  const int entry = thread_number() % (kColumns * kWarp), column = entry / kWarp;
  const Index query = batch * kWarp + entry % kWarp;
  if (query >= queries || (column == kRoundings ? !rough : column >= columns)) return;
  const double* part = sums + batch * slices * kColumns * kWarp + entry;
  double all = 0.0;
  if (column == kRoundings) {
    for (Index slice = 0; slice < slices; ++slice) all = fmax(all, part[slice * kColumns * kWarp]);
  } else {
    for (Index slice = 0; slice < slices; ++slice) all += part[slice * kColumns * kWarp];
  }
  result[query * (columns + rough) + min(column, columns)] = all;
}

}  // namespace gq
