// The path_sums kernel. A task owns a strip of columns and takes the genes in order, so threads change
// nothing.
#include "cpu/paths.hpp"

#include <memory>

#include "cpu/path_genes.hpp"
#include "host/core/parallel.hpp"

namespace gq::paths {
namespace {

// Genes are prepared in batches that stay in cache while every strip reads them.
constexpr int64_t kNodesPerBatch = 1 << 17;
constexpr int64_t kFewestGenesPerBatch = 48;
constexpr int64_t kGenesPerTask = 8;
constexpr int64_t kPairsWorthThreads = 1 << 22;

class PathSums {
 public:
  PathSums(const Problem& problem, Cells* cells, Isa isa, int threads)
      : problem_(problem),
        n_(problem.species),
        cells_(cells),
        isa_(isa),
        threads_(problem.genes.count * n_ * n_ < kPairsWorthThreads ? 1 : threads),
        column_of_(choose_columns(problem)),
        whole_rows_(problem.strips() * n_),
        depth_sums_(n_) {}

  void add_genes() {
    const GenesView& genes = problem_.genes;
    const int64_t batch_size =
        std::max(kFewestGenesPerBatch, kNodesPerBatch * genes.count / (genes.start[genes.count] + 1));
    std::vector<int64_t> counted;
    for (int64_t gene = 0; gene < problem_.genes.count; ++gene) {
      if (problem_.weight[gene] != 0) counted.push_back(gene);
    }
    std::vector<SweptGene> batch;
    std::vector<Scratch> scratch(threads_);
    for (int64_t start = 0; start < std::ssize(counted); start += batch_size) {
      const int64_t size = std::min(batch_size, std::ssize(counted) - start);
      batch.resize(size);
      parallel_for((size + kGenesPerTask - 1) / kGenesPerTask, threads_, [&](int64_t task, int worker) {
        for (int64_t i = task * kGenesPerTask; i < std::min(size, (task + 1) * kGenesPerTask); ++i) {
          batch[i].assign(problem_, counted[start + i], column_of_, scratch[worker]);
        }
      });
      parallel_for(problem_.strips() + 1, threads_, [&](int64_t task, int) {
        task == 0 ? add_margins(batch, &counted[start]) : sweep(batch, task - 1);
      });
    }
  }

  void write_sums(double* sums) const {
    std::vector<int32_t> species_in(n_);
    for (int32_t species = 0; species < n_; ++species) species_in[column_of_[species]] = species;
    parallel_for(problem_.strips(), threads_, [&](int64_t strip, int) {
      constexpr int64_t kRowsInCache = 64;
      for (int64_t start = 0; start < n_; start += kRowsInCache) {
        for (int64_t lane = 0; lane < std::min<int64_t>(kStrip, n_ - strip * kStrip); ++lane) {
          const int64_t species = species_in[strip * kStrip + lane];
          for (int64_t row = start; row < std::min(n_, start + kRowsInCache); ++row) {
            const int64_t at = strip * n_ + row;
            sums[species * n_ + row] = depth_sums_[row] - cells_[at].lane[lane] - whole_rows_[at];
          }
        }
      }
    });
    // Rounding must not take a distance of zero below zero.
    symmetrise(sums, [](double upper, double lower) { return std::max(upper + lower, 0.0); });
  }

  // May overwrite the cells.
  void write_weights(double* weights) const {
    if (partial_weight_.empty()) {
      parallel_for(n_, threads_, [&](int64_t row, int) {
        std::fill_n(weights + row * n_, n_, complete_weight_);
        weights[row * n_ + row] = 0;
      });
      return;
    }
    std::vector<std::vector<Cells>> scratch(threads_);
    parallel_for(problem_.strips(), threads_, [&](int64_t strip, int worker) {
      const int64_t first = strip * kStrip;
      std::vector<Cells>& rows = scratch[worker];
      rows.assign(n_ - first, Cells{});
      for (size_t group = 0; group * kGenesPerCode < partial_weight_.size(); ++group) {
        const uint8_t* codes = &codes_[group * padded() + first];
        GQ_VARIANT(isa_, add_shared_weight)(&partial_weight_[group * kGenesPerCode], codes, codes, n_ - first,
                                            rows.data());
      }
      for (int64_t row = first; row < n_; ++row) {
        std::copy_n(rows[row - first].lane, std::min<int64_t>(kStrip, n_ - first),
                    weights + row * n_ + first);
      }
    });
    symmetrise(weights, [&](double, double lower) { return lower + complete_weight_; });
  }

 private:
  int64_t padded() const { return int64_t(problem_.strips()) * kStrip; }

  void sweep(const std::vector<SweptGene>& batch, int32_t strip) {
    for (const SweptGene& gene : batch) {
      const Column *first = gene.columns(strip), *last = gene.columns(strip + 1);
      Cells* rows = cells_ + strip * n_;
      if (gene.complete()) {
        GQ_VARIANT(isa_, sweep_ancestors)(gene.leaves(), first, last, rows, &whole_rows_[strip * n_]);
      } else {
        GQ_VARIANT(isa_, sweep_distances)(gene.leaves(), first, last, rows);
      }
    }
  }

  // Notes what needs no sweep: the depths in complete genes, and which species the others hold.
  void add_margins(const std::vector<SweptGene>& batch, const int64_t* indices) {
    for (size_t i = 0; i < batch.size(); ++i) {
      const Leaves leaves = batch[i].leaves();
      if (batch[i].complete()) {
        complete_weight_ += problem_.weight[indices[i]];
        for (int32_t leaf = 0; leaf < leaves.count; ++leaf)
          depth_sums_[leaves.species[leaf]] += leaves.depth[leaf];
        continue;
      }
      const int64_t group = partial_genes_ / kGenesPerCode, bit = partial_genes_ % kGenesPerCode;
      partial_weight_.resize((group + 1) * kGenesPerCode);
      codes_.resize((group + 1) * padded());
      partial_weight_[partial_genes_++] = problem_.weight[indices[i]];
      for (int32_t leaf = 0; leaf < leaves.count; ++leaf)
        codes_[group * padded() + leaves.species[leaf]] |= 1 << bit;
    }
  }

  template <class Combine>
  void symmetrise(double* matrix, Combine combine) const {
    parallel_for(problem_.strips(), threads_, [&](int64_t strip, int) {
      const int64_t first = strip * kStrip, last = std::min(n_, first + kStrip);
      for (int64_t j = first; j < n_; ++j) {
        for (int64_t i = first; i < std::min(j, last); ++i) {
          matrix[i * n_ + j] = matrix[j * n_ + i] = combine(matrix[i * n_ + j], matrix[j * n_ + i]);
        }
      }
      for (int64_t i = first; i < last; ++i) matrix[i * n_ + i] = 0;
    });
  }

  const Problem problem_;
  const int64_t n_;
  Cells* const cells_;
  const Isa isa_;
  const int threads_;
  const std::vector<int32_t> column_of_;
  std::vector<double> whole_rows_, depth_sums_, partial_weight_;
  std::vector<uint8_t> codes_;
  double complete_weight_ = 0;
  int64_t partial_genes_ = 0;
};

Edges edges_named(const std::string& name) {
  if (name == "count") return Edges::count;
  if (name == "support") return Edges::support;
  if (name == "length") return Edges::length;
  require(name == "given", "unknown edge weights");
  return Edges::given;
}

}  // namespace

size_t buffer_size(size_t species) { return (species + kStrip) * species + kStrip; }

void path_sums(const Genes& genes, Input<double, 1> weight, const std::string& edges,
               std::optional<Input<float, 2>> given, Output<double, 2> sums, Output<double, 1> buffer,
               const std::string& isa, int threads) {
  const size_t n = genes.species;
  const Problem problem{genes,      weight.data(),      genes.species_of,
                        int32_t(n), edges_named(edges), given ? given->data() : nullptr};
  require(int64_t(weight.size()) == problem.genes.count, "there must be one weight for each gene");
  require(problem.edges != Edges::given || (given && int64_t(given->shape(0)) == problem.genes.count &&
                                            int64_t(given->shape(1)) == problem.genes.width),
          "edge weights must have the shape of the gene tensors");
  require(sums.shape(0) == n && sums.shape(1) == n && buffer.size() >= buffer_size(n),
          "the outputs do not fit");
  void* cells = buffer.data();
  size_t space = buffer.size() * sizeof(double);
  std::align(alignof(Cells), 0, cells, space);
  PathSums kernel(problem, static_cast<Cells*>(cells), isa_named(isa), std::max(threads, 1));
  kernel.add_genes();
  kernel.write_sums(sums.data());
  kernel.write_weights(buffer.data());
}

}  // namespace gq::paths
