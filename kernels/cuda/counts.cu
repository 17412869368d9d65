// quartet_counts: the three counts of four-sets of *members*, the individuals of a request ordered by group.
//
// Write ab for the node that is the common ancestor of a and b. A gene shows ab|cd exactly when ab ^ cd
// differs from both ac ^ bd and ad ^ bc; those two are then equal, and in a star all three are. The test
// needs no carries, so it runs on 32 genes at once, a bit of the node numbers at a time, from a table of
// pairs.
//
// Genes are added up in integers, their weights being whole multiples of a unit. Such *tallies* are laid out
// as 3 × rows.
#include "common/count_values.hpp"
#include "cuda/ancestors.cuh"
#include "cuda/slabs.cuh"

namespace gq {

constexpr int kGeneThreads = 64;
constexpr int kThreads = 256;
constexpr int kTile = 32;
constexpr int kRowsEach = kTile * kTile / kThreads;
constexpr int kGenesInWord = 32;

// One gene's candidate ancestors, levels × members, and then each member's leaf plus one; 0 if it is absent.
struct Candidates {
  const int* __restrict__ table;
  int levels, members;

  GQ_INLINE int leaf(int member) const { return table[levels * members + member] - 1; }

  GQ_INLINE int ancestor(int a, int b) const {
    const int row = level_between(max(leaf(a), 0), max(leaf(b), 0)) * members;
    return max(table[row + a], table[row + b]);
  }
};

GQ_INLINE Candidates candidates_of(const int* tables, Index gene, int levels, int members) {
  return {tables + gene * (levels + 1) * members, levels, members};
}

// One block per listed gene. `tables` starts as zeros.
GQ_KERNEL(kGeneThreads)
tabulate_candidates(const Index* __restrict__ starts, const int* __restrict__ parents,
                    const int* __restrict__ taxa, const int* __restrict__ genes,
                    const int* __restrict__ member_of, int levels, int members, int* heaps,
                    int* __restrict__ tables) {
  const Index row = starts[genes[blockIdx.x]];
  const int size = int(starts[genes[blockIdx.x] + 1] - row);
  int* heap = heaps + (Index(blockIdx.x) << (levels + 1));
  int* table = tables + Index(blockIdx.x) * (levels + 1) * members;
  build_run_maxima(parents + row, size, levels, heap);
  __syncthreads();
  for (int node = threadIdx.x; node < size; node += kGeneThreads) {
    const int member = taxa[row + node] < 0 ? -1 : member_of[taxa[row + node]];
    if (member < 0) continue;
    table[levels * members + member] = node + 1;
    for_each_candidate(heap, levels, node,
                       [&](int level, int ancestor) { table[level * members + member] = ancestor; });
  }
}

// One thread per word and pair of members. `planes` is words × (levels + 1) × pairs: the bits of the common
// ancestor, and then the genes that hold both.
GQ_KERNEL(kThreads)
slice_pairs(const int* __restrict__ tables, int words, int levels, int members,
            unsigned* __restrict__ planes) {
  const Index pairs = pairs_among(members), word = thread_number() / pairs, rank = thread_number() % pairs;
  if (word >= words) return;
  const Pair pair = pair_of_rank(rank, members);
  unsigned nodes[kGenesInWord];
  GQ_UNROLL for (int bit = 0; bit < kGenesInWord; ++bit) {
    const Candidates gene = candidates_of(tables, word * kGenesInWord + bit, levels, members);
    const bool present = (gene.leaf(pair.low) | gene.leaf(pair.high)) >= 0;
    nodes[bit] = gene.ancestor(pair.low, pair.high) | present << levels;
  }
  for (int level = 0; level <= levels; ++level) {
    unsigned plane = 0;
    GQ_UNROLL for (int bit = 0; bit < kGenesInWord; ++bit) plane |= (nodes[bit] >> level & 1) << bit;
    planes[(word * (levels + 1) + level) * pairs + rank] = plane;
  }
}

// One block per slab (a, b) and tile of (c, d); a thread takes one d and kRowsEach values of c. Tiles are
// numbered from the last member backwards, so a small slab uses the first few. Slabs vary fastest, because
// they share the planes of (c, d).
//
// Genes are sorted by weight, and a *segment* is those of one word that have the same. The launch takes the
// segments from `first_segment` to `end_segment` that lie in its words, and goes on from `tallies` if it
// `resumes`. Unless `reducer` is `counts`, it leaves that reducer's values in their place, from `logarithms`.
GQ_KERNEL(kThreads, 2)
count_slabs(const Index* __restrict__ slabs, int slab_count, const unsigned* __restrict__ planes,
            int first_word, int end_word, int levels, int members, const int* __restrict__ first_segments,
            const unsigned* __restrict__ segment_genes, const Index* __restrict__ segment_weights,
            int first_segment, int end_segment, int resumes, int reducer,
            const Index* __restrict__ logarithms, Index row_count, Index* __restrict__ tallies) {
  const Slab slab = slab_at(slabs, blockIdx.x % slab_count);
  const Pair tile = unrank_pair(blockIdx.x / slab_count);
  const int last_c = members - 1 - tile.high * kTile - int(threadIdx.x / kTile) * kRowsEach;
  const int own_d = members - (tile.low + 1) * kTile + int(threadIdx.x % kTile);
  if (last_c < slab.first) return;

  // Threads outside the triangle follow a four-set inside it, and store nothing.
  const int d = max(own_d, slab.first + 1);
  const unsigned ab = rank_of_pair(slab.a, slab.b, members);
  const unsigned ad = rank_of_pair(slab.a, d, members), bd = rank_of_pair(slab.b, d, members);
  unsigned ac[kRowsEach], bc[kRowsEach], cd[kRowsEach];
  const auto tally = [&](int r, int t) -> Index& {
    return tallies[t * row_count + slab.row_of(last_c - r, d, members)];
  };
  const auto inside = [&](int r) { return last_c - r >= slab.first && last_c - r < own_d; };
  Index sums[kRowsEach][3];
  GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
    const int c = max(last_c - r, slab.first);
    ac[r] = rank_of_pair(slab.a, c, members);
    bc[r] = rank_of_pair(slab.b, c, members);
    cd[r] = rank_of_pair(min(c, d - 1), d, members);
    GQ_UNROLL for (int t = 0; t < 3; ++t) sums[r][t] = resumes && inside(r) ? tally(r, t) : 0;
  }

  const Index pairs = pairs_among(members);
  const unsigned* plane = planes;
  for (int word = first_word; word < end_word; ++word) {
    unsigned unlike_second[kRowsEach] = {}, unlike_third[kRowsEach] = {}, present[kRowsEach];
    for (int level = 0; level < levels; ++level, plane += pairs) {
      GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
        const unsigned first = plane[ab] ^ plane[cd[r]];
        unlike_second[r] |= first ^ plane[ac[r]] ^ plane[bd];
        unlike_third[r] |= first ^ plane[ad] ^ plane[bc[r]];
      }
    }
    GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) present[r] = plane[ab] & plane[cd[r]];
    plane += pairs;
    const int end = min(end_segment, first_segments[word + 1]);
    for (int segment = max(first_segment, first_segments[word]); segment < end; ++segment) {
      const Index weight = segment_weights[segment];
      GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
        const unsigned genes = present[r] & segment_genes[segment];
        sums[r][0] += weight * unsigned(__popc(genes & unlike_second[r] & unlike_third[r]));
        sums[r][1] += weight * unsigned(__popc(genes & unlike_second[r] & ~unlike_third[r]));
        sums[r][2] += weight * unsigned(__popc(genes & ~unlike_second[r] & unlike_third[r]));
      }
    }
  }

  GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
    if (!inside(r)) continue;
    if (CountReducer(reducer) != CountReducer::counts) {
      const int counts[3] = {int(sums[r][0]), int(sums[r][1]), int(sums[r][2])};
      matrix_values(CountReducer(reducer), counts, sums[r], [&](int x) { return logarithms[x]; });
    }
    GQ_UNROLL for (int t = 0; t < 3; ++t) tally(r, t) = sums[r][t];
  }
}

// One thread per listed four-set of members, which needs no table of pairs. `weights` are those of `tables`.
GQ_KERNEL(kThreads)
count_listed(const int* __restrict__ sets, Index row_count, const int* __restrict__ tables, int gene_count,
             const Index* __restrict__ weights, int levels, int members, int resumes,
             Index* __restrict__ tallies) {
  const Index row = thread_number();
  if (row >= row_count) return;
  const int a = sets[4 * row], b = sets[4 * row + 1], c = sets[4 * row + 2], d = sets[4 * row + 3];
  Index sums[3];
  GQ_UNROLL for (int t = 0; t < 3; ++t) sums[t] = resumes ? tallies[t * row_count + row] : 0;
  for (int i = 0; i < gene_count; ++i) {
    const Candidates gene = candidates_of(tables, i, levels, members);
    const Index weight = (gene.leaf(a) | gene.leaf(b) | gene.leaf(c) | gene.leaf(d)) < 0 ? 0 : weights[i];
    const int first = gene.ancestor(a, b) ^ gene.ancestor(c, d);
    const bool unlike_second = first != (gene.ancestor(a, c) ^ gene.ancestor(b, d));
    const bool unlike_third = first != (gene.ancestor(a, d) ^ gene.ancestor(b, c));
    sums[0] += unlike_second && unlike_third ? weight : 0;
    sums[1] += unlike_second && !unlike_third ? weight : 0;
    sums[2] += !unlike_second && unlike_third ? weight : 0;
  }
  GQ_UNROLL for (int t = 0; t < 3; ++t) tallies[t * row_count + row] = sums[t];
}

// One thread per count: turns tallies of this unit into rows × 3 counts, or adds them if it `resumes`.
GQ_KERNEL(kThreads)
add_tallies(const Index* __restrict__ tallies, Index row_count, double unit, int resumes,
            double* __restrict__ counts) {
  const Index entry = thread_number();
  if (entry >= 3 * row_count) return;
  counts[entry] = (resumes ? counts[entry] : 0.0) + unit * double(tallies[entry % 3 * row_count + entry / 3]);
}

// One thread per count of a chosen row: adds the row's choices of individuals that lie between `first_choice`
// and `end_choice`, whose counts are given.
GQ_KERNEL(kThreads)
add_choices(const double* __restrict__ counts, const Index* __restrict__ first_choices, Index first_choice,
            Index end_choice, int rows, double* __restrict__ result) {
  const Index entry = thread_number(), row = entry / 3;
  if (row >= rows) return;
  double sum = result[entry];
  for (Index choice = max(first_choice, first_choices[row]); choice < min(end_choice, first_choices[row + 1]);
       ++choice) {
    sum += counts[3 * (choice - first_choice) + entry % 3];
  }
  result[entry] = sum;
}

}  // namespace gq
