// The quartet_counts kernel for ranges of four-sets: sorts genes into blocks, and hands out tiles.
#pragma once

#include "cpu/counts.hpp"
#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq {

// The genes of one choice of groups and weights, ready to be counted.
class Counter {
 public:
  Counter(const Genes& genes, Input<double, 1> weight, Input<int32_t, 1> members, Input<int32_t, 1> offsets,
          const std::string& isa, int threads);

  int64_t bytes() const { return vectors_ * table_.lanes * int64_t(sizeof(uint32_t)); }

  void fill(int threads);

  // Adds to `result`, which starts as zeros: rows × 3, or the upper triangle of groups × groups.
  void count(CountReducer reducer, std::pair<int, int> first, std::pair<int, int> second,
             Output<double, 2> result, int threads) const;

 private:
  void assign_slots(const Input<int32_t, 1>& members, const Input<int32_t, 1>& offsets);

  void form_blocks(const double* weight, int threads);

  int64_t number_rows(CountJob& job) const;

  template <class Visit>
  void each_tile(const CountJob& job, const Visit& visit) const;

  // Tiles are added in their own order, not as they finish, so that rounding is the same with any threads.
  void run(const CountJob& job, const std::vector<Tile>& tiles, std::vector<AlignedMemory>& scratch) const;

  GenesView genes_;
  Isa isa_;
  std::vector<int32_t> slot_of_;
  DepthTable table_{};
  AlignedMemory memory_;
  int64_t vectors_ = 0;
  double total_weight_ = 0;
  bool whole_ = true;
};

// Adds the values of rows of counts, for a in `first` and b in `second`, to the matrix's upper triangle.
void reduce_rows(CountReducer reducer, std::pair<int, int> first, std::pair<int, int> second,
                 Input<double, 2> counts, Output<double, 2> matrix);

// See load_triples.
int64_t load_only(const std::string& isa, bool whole_tile, int64_t repeats);

}  // namespace gq
