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
constexpr int kThreadsPerBatch = 4;
constexpr int64_t kPairsWorthThreads = 1 << 22;

class PathSums {
 public:
  // The buffer arrives zeroed, and holds the cells.
  PathSums(std::vector<int32_t> column_of, const double* weight, Output<double, 1> buffer, Isa isa,
           int threads)
      : n_(column_of.size()),
        strips_(strips_of(n_)),
        weight_(weight),
        isa_(isa),
        threads_(threads),
        column_of_(std::move(column_of)),
        whole_rows_(strips_ * n_),
        depth_sums_(n_) {
    require(buffer.size() >= buffer_size(n_), "the buffer is too small");
    void* cells = buffer.data();
    size_t space = buffer.size() * sizeof(double);
    cells_ = static_cast<Cells*>(std::align(alignof(Cells), 0, cells, space));
  }

  // assign(swept, gene, column_of, scratch) prepares one of the counted genes, which have so many nodes.
  template <class Assign>
  void add_genes(const std::vector<int64_t>& counted, int64_t nodes, Assign assign) {
    // Each thread's share of a batch must outweigh the cost of starting it.
    const int64_t batch_size =
        std::max(kFewestGenesPerBatch, kNodesPerBatch * std::ssize(counted) / (nodes + 1)) *
        (1 + threads_ / kThreadsPerBatch);
    std::vector<SweptGene> batch;
    std::vector<Scratch> scratch(threads_);
    for (int64_t start = 0; start < std::ssize(counted); start += batch_size) {
      const int64_t size = std::min(batch_size, std::ssize(counted) - start);
      batch.resize(size);
      parallel_for(size, threads_, [&](int64_t i, int worker) {
        assign(batch[i], counted[start + i], column_of_, scratch[worker]);
      });
      parallel_for(strips_ + 1, threads_, [&](int64_t task, int) {
        task == 0 ? add_margins(batch, &counted[start]) : sweep(batch, task - 1);
      });
    }
  }

  void write_sums(Output<double, 2> matrix) const {
    require(matrix.shape(0) == size_t(n_) && matrix.shape(1) == size_t(n_), "the sums do not fit");
    double* const sums = matrix.data();
    std::vector<int32_t> species_in(n_);
    for (int32_t species = 0; species < n_; ++species) species_in[column_of_[species]] = species;
    parallel_for(strips_, threads_, [&](int64_t strip, int) {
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
    parallel_for(strips_, threads_, [&](int64_t strip, int worker) {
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
  int64_t padded() const { return strips_ * kStrip; }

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
        complete_weight_ += weight_[indices[i]];
        for (int32_t leaf = 0; leaf < leaves.count; ++leaf)
          depth_sums_[leaves.species[leaf]] += leaves.depth[leaf];
        continue;
      }
      const int64_t group = partial_genes_ / kGenesPerCode, bit = partial_genes_ % kGenesPerCode;
      partial_weight_.resize((group + 1) * kGenesPerCode);
      codes_.resize((group + 1) * padded());
      partial_weight_[partial_genes_++] = weight_[indices[i]];
      for (int32_t leaf = 0; leaf < leaves.count; ++leaf)
        codes_[group * padded() + leaves.species[leaf]] |= 1 << bit;
    }
  }

  template <class Combine>
  void symmetrise(double* matrix, Combine combine) const {
    parallel_for(strips_, threads_, [&](int64_t strip, int) {
      const int64_t first = strip * kStrip, last = std::min(n_, first + kStrip);
      for (int64_t j = first; j < n_; ++j) {
        for (int64_t i = first; i < std::min(j, last); ++i) {
          matrix[i * n_ + j] = matrix[j * n_ + i] = combine(matrix[i * n_ + j], matrix[j * n_ + i]);
        }
      }
      for (int64_t i = first; i < last; ++i) matrix[i * n_ + i] = 0;
    });
  }

  const int64_t n_, strips_;
  const double* const weight_;
  Cells* cells_;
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
  std::vector<int64_t> counted;
  for (int64_t gene = 0; gene < genes.count; ++gene) {
    if (weight(gene) != 0) counted.push_back(gene);
  }
  PathSums kernel(choose_columns(problem), weight.data(), buffer, isa_named(isa),
                  genes.count * int64_t(n * n) < kPairsWorthThreads ? 1 : std::max(threads, 1));
  kernel.add_genes(counted, genes.start[genes.count],
                   [&](SweptGene& swept, int64_t gene, const auto& column_of, Scratch& scratch) {
                     swept.assign(problem, gene, column_of, scratch);
                   });
  kernel.write_sums(sums);
  kernel.write_weights(buffer.data());
}

void leaf_path_sums(const builders::LeafPaths& paths, Input<double, 1> weight, Output<double, 2> sums,
                    Output<double, 1> buffer, const std::string& isa) {
  require(weight.size() == paths.genes.size(), "there must be one weight for each gene");
  std::vector<int64_t> counted;
  int64_t leaves = 0;
  for (size_t gene = 0; gene < weight.size(); ++gene) {
    if (paths.genes[gene].size() > 1) counted.push_back(gene), leaves += paths.genes[gene].size();
  }
  std::vector<int32_t> columns(paths.taxa);
  std::iota(columns.begin(), columns.end(), 0);
  PathSums kernel(std::move(columns), weight.data(), buffer, isa_named(isa), 1);
  kernel.add_genes(counted, 2 * leaves,
                   [&](SweptGene& swept, int64_t gene, const auto& column_of, Scratch& scratch) {
                     swept.assign(paths.genes[gene], weight(gene), column_of, scratch);
                   });
  kernel.write_sums(sums);
  kernel.write_weights(buffer.data());
}

}  // namespace gq::paths
