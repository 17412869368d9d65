#include "cpu/counts_chosen.hpp"

#include <bit>

#include "host/core/parallel.hpp"

namespace gq {
namespace {

constexpr int64_t kGenesPerBatch = 64, kRowsPerTask = 4096;

// Finds the depth of the common ancestor of two leaves in constant time, as a minimum over neighbours.
class AncestorDepths {
 public:
  void index(const GeneView& gene, const std::vector<char>& wanted) {
    position_.assign(wanted.size(), -1);
    std::vector<int32_t> depth(gene.size, 0);
    for (int32_t v = gene.size - 2; v >= 0; --v) depth[v] = depth[gene.parent[v]] + 1;
    // Level 0: where each wanted leaf meets the one before it.
    minima_.clear();
    int32_t highest = 0;
    for (int32_t v = 0; v + 1 < gene.size; ++v) {
      if (gene.taxon[v] >= 0 && wanted[gene.taxon[v]]) {
        position_[gene.taxon[v]] = int32_t(minima_.size());
        minima_.push_back(highest);
        highest = depth[v];
      }
      highest = std::min(highest, depth[v] - 1);
    }
    leaves_ = minima_.size();
    for (size_t run = 1; 2 * run < leaves_; run *= 2) {
      const size_t level = minima_.size() - leaves_;
      for (size_t i = 0; i < leaves_; ++i) {
        minima_.push_back(std::min(minima_[level + i], minima_[level + std::min(i + run, leaves_ - 1)]));
      }
    }
  }

  // 0 for ab|cd, 1 for ac|bd, 2 for ad|bc; -1 if the gene lacks a leaf or leaves them unresolved.
  int topology(const int32_t (&individuals)[4]) const {
    int32_t keys[4];
    for (int i = 0; i < 4; ++i) keys[i] = position_[individuals[i]] * 4 + i;
    for (const auto& [i, j] : {std::pair{0, 1}, {2, 3}, {0, 2}, {1, 3}, {1, 2}}) {
      const int32_t less = std::min(keys[i], keys[j]);
      keys[j] ^= keys[i] ^ less;
      keys[i] = less;
    }
    if (keys[0] < 0) return -1;
    const int32_t middle = between(keys[1] / 4, keys[2] / 4);
    const int32_t outer = std::max(between(keys[0] / 4, keys[1] / 4), between(keys[2] / 4, keys[3] / 4));
    // The places of a cherry's two leaves differ by 1, 2 or 3 in exclusive or, and so name the topology.
    const int cherry = (keys[1] ^ (middle > outer ? keys[2] : keys[0])) & 3;
    return middle == outer ? -1 : cherry - 1;
  }

 private:
  int32_t between(int32_t left, int32_t right) const {
    const int level = std::bit_width(uint32_t(right - left)) - 1;
    const int32_t* minima = &minima_[level * leaves_];
    return std::min(minima[left + 1], minima[right + 1 - (1 << level)]);
  }

  std::vector<int32_t> position_, minima_;
  size_t leaves_ = 0;
};

void add_gene(const AncestorDepths& gene, double weight, const int32_t* groups, const int32_t* members,
              const int32_t* offsets, double* counts) {
  for (int32_t a = offsets[groups[0]]; a < offsets[groups[0] + 1]; ++a) {
    for (int32_t b = offsets[groups[1]]; b < offsets[groups[1] + 1]; ++b) {
      for (int32_t c = offsets[groups[2]]; c < offsets[groups[2] + 1]; ++c) {
        for (int32_t d = offsets[groups[3]]; d < offsets[groups[3] + 1]; ++d) {
          const int topology = gene.topology({members[a], members[b], members[c], members[d]});
          if (topology >= 0) counts[topology] += weight;
        }
      }
    }
  }
}

}  // namespace

Owned<double> count_chosen(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> members,
                           Input<int32_t, 1> offsets, Input<int32_t, 2> chosen, int threads) {
  require(int64_t(weight.size()) == genes.count, "one weight per gene is needed");
  require(chosen.shape(1) == 4, "a four-set has four groups");
  const int64_t rows = chosen.shape(0);
  std::vector<char> wanted(genes.individuals);
  for (int64_t row = 0; row < rows; ++row) {
    for (int i = 0; i < 4; ++i) {
      const int32_t group = chosen(row, i);
      require(group >= 0 && size_t(group) + 1 < offsets.size(), "a four-set names an unknown group");
      for (int j = 0; j < i; ++j) require(chosen(row, j) != group, "a four-set repeats a group");
      for (int32_t member = offsets(group); member < offsets(group + 1); ++member)
        wanted.at(members(member)) = 1;
    }
  }
  std::vector<double> counts(3 * rows);
  std::vector<AncestorDepths> batch(kGenesPerBatch);
  for (int64_t first = 0; first < genes.count; first += kGenesPerBatch) {
    const int64_t size = std::min(kGenesPerBatch, genes.count - first);
    parallel_for(size, threads, [&](int64_t i, int) { batch[i].index(genes[first + i], wanted); });
    parallel_for((rows + kRowsPerTask - 1) / kRowsPerTask, threads, [&](int64_t task, int) {
      for (int64_t i = 0; i < size; ++i) {
        for (int64_t row = task * kRowsPerTask; row < std::min(rows, (task + 1) * kRowsPerTask); ++row) {
          add_gene(batch[i], weight(first + i), &chosen(row, 0), members.data(), offsets.data(),
                   &counts[3 * row]);
        }
      }
    });
  }
  return Owned(std::move(counts), {size_t(rows), 3});
}

}  // namespace gq
