// Genes reduced to what fixes the paths between their leaves. Any subset of the taxa has the same form, and
// keeps its distances, so a large tree can be built from many small matrices.
#pragma once

#include <memory>
#include <span>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace gq::builders {

// Single precision is ample for a first tree.
struct PathLeaf {
  int32_t taxon;
  float depth;
  float meeting;  // The depth of the common ancestor with the previous leaf.
};

struct LeafPaths {
  int32_t taxa;
  std::vector<std::span<const PathLeaf>> genes;  // In written order. A taxon may have several leaves.
  std::shared_ptr<void> memory;

  // Edges count 1, or internal ones their support. Genes of weight 0 are left empty.
  static LeafPaths of(const Genes& genes, Input<double, 1> weight, bool use_support, int threads);

  // Subset s holds `members[offsets[s]:offsets[s + 1]]`, as the taxa that `labels` gives. Subsets may
  // overlap, and all are made in one pass.
  std::vector<LeafPaths> subsets(Input<int64_t, 1> offsets, Input<int64_t, 1> members,
                                 Input<int64_t, 1> labels, int threads) const;

  // A path in a gene that samples a clade thinly passes few nodes. This lengthens each leaf's edge by the
  // nodes that it would have passed, judging by the gaps around it in an order that keeps relatives near.
  LeafPaths stretched(Input<int64_t, 1> order, int threads) const;

  // The taxa in an order that keeps relatives near: the largest gene's, with others beside their neighbours.
  Owned<int64_t> rough_order() const;
  // For each taxon, the leaves of all the genes that hold it.
  Owned<int64_t> company() const;
  // For each taxon, one that stands for all to which a chain of genes links it.
  Owned<int64_t> linked_groups() const;
};

}  // namespace gq::builders
