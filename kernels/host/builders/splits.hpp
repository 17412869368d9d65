// The splits of species that a gene tree shows, as hashes.
#pragma once

#include <algorithm>
#include <cstdint>
#include <random>
#include <vector>

#include "host/core/gene_view.hpp"

namespace gq {

// The exclusive or of random keys of species. With 128 bits, two sets never collide in practice.
struct SplitHash {
  uint64_t high = 0, low = 0;

  SplitHash operator^(SplitHash other) const { return {high ^ other.high, low ^ other.low}; }
  bool operator==(const SplitHash&) const = default;
  // The same for both sides of a split of `all`.
  SplitHash either_side(SplitHash all) const { return (high ^ all.high) < high ? *this ^ all : *this; }
};

inline std::vector<SplitHash> species_keys(int32_t species) {
  std::mt19937_64 random;
  std::vector<SplitHash> keys(species);
  for (SplitHash& key : keys) key = {random(), random()};
  return keys;
}

// Numbers distinct hashes in order of first appearance.
class SplitIndex {
 public:
  size_t size() const { return hashes_.size(); }
  // -1 if it was never added.
  int64_t find(SplitHash hash) const { return slots_[slot_of(hash)]; }

  int64_t add(SplitHash hash) {
    if (2 * hashes_.size() >= slots_.size()) {
      slots_.assign(2 * slots_.size(), -1);
      for (size_t index = 0; index < hashes_.size(); ++index) slots_[slot_of(hashes_[index])] = index;
    }
    int64_t& index = slots_[slot_of(hash)];
    if (index < 0) {
      index = hashes_.size();
      hashes_.push_back(hash);
    }
    return index;
  }

  void clear() {
    hashes_.clear();
    std::fill(slots_.begin(), slots_.end(), -1);
  }

 private:
  size_t slot_of(SplitHash hash) const {
    const size_t mask = slots_.size() - 1;
    size_t slot = hash.low & mask;
    while (slots_[slot] >= 0 && hashes_[slots_[slot]] != hash) slot = (slot + 1) & mask;
    return slot;
  }

  std::vector<SplitHash> hashes_;
  std::vector<int64_t> slots_ = std::vector<int64_t>(16, -1);
};

// Reads one gene after another. An edge shows a split only if no species has individuals on both sides.
class GeneSplits {
 public:
  struct Split {
    SplitHash hash;
    int32_t node;
  };

  GeneSplits(const int32_t* species_of, const std::vector<SplitHash>& keys)
      : species_of_(species_of), keys_(keys) {}

  void read(GeneView gene) {
    locate_species(gene);
    below_.assign(gene.size, {});
    splits_.clear();
    for (int32_t node = 0; node + 1 < gene.size; ++node) {
      Clade& clade = below_[node];
      if (gene.taxon[node] >= 0) {
        const int32_t species = species_of_[gene.taxon[node]];
        const bool first = first_[species] == node;
        clade = {first ? keys_[species] : SplitHash{}, first, node, first_[species], last_[species]};
      } else if (clade.first >= clade.start && clade.last < node && clade.species >= 2 &&
                 species_ - clade.species >= 2) {
        splits_.push_back({clade.hash.either_side(all_), node});
      }
      Clade& above = below_[gene.parent[node]];
      above = {above.hash ^ clade.hash, above.species + clade.species, std::min(above.start, clade.start),
               std::min(above.first, clade.first), std::max(above.last, clade.last)};
    }
  }

  const std::vector<Split>& splits() const { return splits_; }
  bool holds(int32_t species) const { return first_[species] >= 0; }
  int32_t species() const { return species_; }
  SplitHash all() const { return all_; }

 private:
  struct Clade {
    SplitHash hash;
    int32_t species = 0;
    int32_t start = INT32_MAX;             // its first column
    int32_t first = INT32_MAX, last = -1;  // the outermost columns that its species have in the whole gene
  };

  void locate_species(GeneView gene) {
    first_.assign(keys_.size(), -1);
    last_.resize(keys_.size());
    species_ = 0;
    all_ = {};
    for (int32_t node = 0; node < gene.size; ++node) {
      if (gene.taxon[node] < 0) continue;
      const int32_t species = species_of_[gene.taxon[node]];
      if (first_[species] < 0) {
        first_[species] = node;
        all_ = all_ ^ keys_[species];
        ++species_;
      }
      last_[species] = node;
    }
  }

  const int32_t* species_of_;
  const std::vector<SplitHash>& keys_;
  std::vector<int32_t> first_, last_;
  std::vector<Clade> below_;
  std::vector<Split> splits_;
  int32_t species_ = 0;
  SplitHash all_;
};

}  // namespace gq
