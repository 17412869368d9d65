// The kernel's answers to a search's queries, remembered under hashes of their groups.
#pragma once

#include <functional>

#include "host/search/planar.hpp"

namespace gq::search {

struct Answer {
  // Of the subtree's three places around the node ahead: where it is, with the left child, with the right.
  std::array<double, 3> weight;
  double vote;  // The weight of one typical gene's vote, which tells how noisy they are.
  // The weights together are off by at most this share of their sum, and the vote by kVoteErrors times that
  // share of itself. It is 0 for an answer in float64 or integers.
  double error;
};

constexpr double kVoteErrors = 5;

// Gives the rows of Kernels.screen_quartets for these queries; with errors of 0 if asked precisely.
using Ask = std::function<std::vector<double>(std::span<const Query>, bool precisely)>;

class Answers {
 public:
  explicit Answers(std::vector<uint64_t> taxon_hashes) : taxon_hashes_(std::move(taxon_hashes)) {}

  std::vector<uint64_t> port_hashes(const Planar& tree) const { return tree.subtree_sums(taxon_hashes_); }
  // Asks once, for all that is not yet known as precisely as wanted, in the order of the tree's tour.
  std::vector<Answer> to(const Planar& tree, std::span<const uint64_t> port_hashes,
                         std::span<const Query> queries, const Ask& ask, bool precisely);
  int64_t size() const { return int64_t(rows_.size()); }

 private:
  struct Slot {
    uint64_t key = 0;
    int64_t row = -1;
  };

  Slot& slot_of(uint64_t key);
  // Appends a row if the key is new.
  int64_t row_of(uint64_t key);

  std::vector<uint64_t> taxon_hashes_;
  std::vector<Slot> slots_ = std::vector<Slot>(1024);
  std::vector<Answer> rows_;
};

}  // namespace gq::search
