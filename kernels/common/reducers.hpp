// What the kernels can make of their counts. The CPU, CUDA and Python all take these definitions from here.
#pragma once

namespace gq {

// How group_quartets combines the weights c₁, c₂, c₃ that each gene gives a query's topologies; w is the
// gene's weight. All but per_gene are sums over genes, so shards of genes can be added.
enum class Reducer {
  // queries × 3: Σ w·c.
  sum,
  // genes × queries × 3: c itself, whatever the gene's weight.
  per_gene,
  // queries × 4: Σ w·c/m, then Σ w, over genes with m > 0, where m is the product of the gene's numbers of
  // leaves in the four groups. Only for the weighting "none".
  normalised,
  // queries × 4: Σ w·c, then Σ w·(c₁ + c₂ + c₃)².
  squared,
  // queries × 3: Σ w·limb for the three limbs of the whole number c₁, of kLimbBits bits each, lowest first.
  // Whole gene weights give exact sums. Only for the weighting "none".
  exact,
  // queries × 1: Σ w·c₁, which is all that a score needs, at a third of the cost.
  first,
};

constexpr int kLimbBits = 22;

// What quartet_counts makes of a four-set's counts N₁, N₂, N₃, whose sum is M. p is (N + 0.5)/(M + 1.5).
//
// The first two give a row per four-set. The others give one symmetric groups × groups matrix with a zero
// diagonal: each topology has a value, which is added to the entries of both its cherries.
enum class CountReducer {
  // rows × 3: N.
  counts,
  // rows × 3: p of each choice of four individuals, from that choice's own counts, summed over choices.
  smoothed,
  // −ln p.
  log_sum,
  // max(0, −ln 3p). An entry is the largest of its values, not their sum.
  log_max,
  // −ln p where N = 0 < M; otherwise 0.
  log_unseen,
  // 6·(1 − s), a whole number, where the topologies tied for the largest N share s = 1 equally and the others
  // have s = 0. It is 0 if M = 0.
  dominant,
  // (1 − s)·max(0, −ln 1.5(1 − f)), where f is the largest N over M, or M/(M + 1) if that N is M.
  weighted,
};

// Counts this close, relatively, are tied: sums of fractional gene weights depend on their order.
constexpr double kTieTolerance = 1e-12;

}  // namespace gq
