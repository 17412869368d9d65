// A subproblem of wQFM: weighted quartets, and the gains of moving taxa across a bipartition of them.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

namespace gq {

using Sides = std::span<const bool>;

struct FourSet {
  std::array<uint16_t, 4> taxon;  // increasing
  std::array<double, 3> weight;   // ab|cd, ac|bd, ad|bc; 0 if not listed
};

struct QuartetList {
  int32_t taxa;
  std::vector<FourSet> rows;  // each lists a topology

  // Each taxon's heaviest quartet ab|cd as a, b, c, d; by decreasing weight, ties in list order.
  std::vector<int32_t> leading_quartets() const;

  // Four-sets that list all topologies, by 100 × (largest weight)/(sum of the others), capped at 100.
  std::vector<int64_t> ratio_histogram() const;

  // The subproblem of the marked taxa, in their order, and of a last one that stands for all the others.
  // Quartets that become the same get the sum of their weights if `add`, and otherwise the mean.
  QuartetList restricted(Sides kept, bool add) const;
};

class ListGains {
 public:
  struct Gain {
    double score = 0;
    double satisfied = 0;  // a number of quartets, which breaks ties

    Gain operator+(Gain other) const { return {score + other.score, satisfied + other.satisfied}; }
    Gain operator-(Gain other) const { return {score - other.score, satisfied - other.satisfied}; }
  };

  ListGains(const QuartetList& list, double beta, int threads);

  const std::vector<Gain>& start(Sides sides);
  const std::vector<Gain>& move(int32_t taxon);
  int32_t taxa() const { return list_.taxa; }
  // The largest score that any one taxon takes part in: rounding errors are relative to it.
  double scale() const { return scale_; }

 private:
  std::array<Gain, 4> values(const FourSet& row) const;
  unsigned mask(const FourSet& row) const;
  template <class Visit>
  void accumulate(int64_t count, Visit visit);

  const QuartetList& list_;
  double beta_, scale_ = 0;
  int threads_;
  std::vector<std::vector<uint32_t>> rows_of_;
  std::vector<uint8_t> side_;
  std::vector<Gain> gains_;
};

}  // namespace gq
