// The sums of Reducer::squared under many rows of gene weights, from each gene's answers to the queries.
//
// It is a matrix product, written here because cuBLAS is a large download and fixes no order of additions.
#include "cuda/group_layout.cuh"

namespace gq {

constexpr int kThreads = 128;
constexpr int kRowsEach = 8;
// So many genes are added in the answers' own type before their sum is widened to float64.
constexpr int kGenesInRun = 128;

struct PreciseAnswer {
  double weights[3];
};

GQ_INLINE float roundings_of(const RoughAnswer& answer) { return answer.roundings; }
GQ_INLINE float roundings_of(const PreciseAnswer&) { return 0; }

template <class Real>
struct alignas(16) RowWeights {
  Real of[kRowsEach];
};

// One warp per tile of kRowsEach rows, batch of queries and slice; a lane takes a query. Run r of the genes
// belongs to slice r % slices. `answers` is genes × queries, and `weights` genes × tiles. `sums` starts as
// zeros, and is rows × batches × slices × kColumns × kWarp, as add_slices takes it.
template <class Answer, class Real>
GQ_INLINE void multiply(const Answer* __restrict__ answers, const RowWeights<Real>* __restrict__ weights,
                        int genes, int queries, int rows, int slices, double* __restrict__ sums) {
  const int tiles = (rows + kRowsEach - 1) / kRowsEach, batches = (queries + kWarp - 1) / kWarp;
  const Index warp = thread_number() / kWarp, part = warp / tiles, batch = part / slices;
  const int tile = int(warp % tiles), lane = threadIdx.x % kWarp;
  const Index query = batch * kWarp + lane;
  if (query >= queries) return;
  const auto sum = [&](int r, int column) -> double& {
    return sums[((Index(tile * kRowsEach + r) * batches * slices + part) * kColumns + column) * kWarp + lane];
  };
  const int own_rows = rows - tile * kRowsEach;
  float roundings = 0;
  for (Index first = part % slices * kGenesInRun; first < genes; first += Index(slices) * kGenesInRun) {
    Real run[kRowsEach][4] = {};
    for (Index gene = first; gene < min(first + kGenesInRun, Index(genes)); ++gene) {
      const Answer answer = answers[gene * queries + query];
      const RowWeights<Real> weight = weights[gene * tiles + tile];
      const Real all = answer.weights[0] + answer.weights[1] + answer.weights[2];
      const Real terms[4] = {answer.weights[0], answer.weights[1], answer.weights[2], all * all};
      GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
        GQ_UNROLL for (int column = 0; column < 4; ++column) run[r][column] += weight.of[r] * terms[column];
      }
      roundings = max(roundings, roundings_of(answer));
    }
    GQ_UNROLL for (int r = 0; r < kRowsEach; ++r) {
      if (r >= own_rows) continue;
      GQ_UNROLL for (int column = 0; column < 4; ++column) sum(r, column) += double(run[r][column]);
    }
  }
  // A weight and its product are rounded too.
  for (int r = 0; r < min(own_rows, kRowsEach); ++r) sum(r, kRoundings) = double(roundings + kGenesInRun + 2);
}

GQ_KERNEL(kThreads)
multiply_roughly(const float* __restrict__ answers, const float* __restrict__ weights, int genes, int queries,
                 int rows, int slices, double* __restrict__ sums) {
  multiply(reinterpret_cast<const RoughAnswer*>(answers), reinterpret_cast<const RowWeights<float>*>(weights),
           genes, queries, rows, slices, sums);
}

GQ_KERNEL(kThreads)
multiply_precisely(const double* __restrict__ answers, const double* __restrict__ weights, int genes,
                   int queries, int rows, int slices, double* __restrict__ sums) {
  multiply(reinterpret_cast<const PreciseAnswer*>(answers),
           reinterpret_cast<const RowWeights<double>*>(weights), genes, queries, rows, slices, sums);
}

}  // namespace gq
