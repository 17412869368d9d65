// Gene trees from the multispecies coalescent, written as Newick.
#pragma once

#include <string>
#include <vector>

#include "host/core/arrays.hpp"

namespace gq {

// A stretch of a branch of the species tree. It comes before those that its lineages enter.
struct Population {
  // The species sampled at its lower end, or -1.
  int taxon;
  // In coalescent units, and what one such unit adds to a gene's branch.
  double length, rate;
  // At its upper end a lineage enters `donor` with the chance `inherited`, and otherwise `parent`.
  int parent, donor;
  double inherited;
};

// With this chance, a gene has the sequence of `source` under the name of `victim`.
struct Contaminant {
  int source, victim;
  double chance;
};

struct CoalescentModel {
  std::vector<Population> populations;
  std::vector<Contaminant> contaminants;
  // Newick labels, `individuals` of them for each species in turn.
  std::vector<std::string> labels;
  int individuals;
  // For each species, the chance that a gene lacks it.
  std::vector<double> missing;
  // The alignment length behind the estimation error; 0 for true gene trees.
  int64_t sites;
};

std::string simulate_genes(const CoalescentModel& model, Input<uint64_t, 1> seeds, int threads);

}  // namespace gq
