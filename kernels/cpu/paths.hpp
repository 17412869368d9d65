// The path_sums kernel: what its driver and its vector loops share.
//
// With a gene's leaves in written order, the common ancestor of two leaves is the shallowest of the common
// ancestors of neighbours between them. So one sweep along the leaves, keeping a running minimum for each of
// a strip of columns, gives every leaf its distance to the strip's earlier leaves. Each pair is met once,
// under one of its two orders.
#pragma once

#include <optional>
#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

#include <cstdint>

#include "cpu/isa.hpp"
#include "host/builders/leaf_paths.hpp"

namespace gq::paths {

inline constexpr int kStrip = 32;

// One row's cells in a strip.
struct alignas(64) Cells {
  double lane[kStrip];
};

// A gene's leaves in written order. Depths are multiplied by the gene's weight.
struct Leaves {
  const int32_t* species;
  const double* depth;
  const double* meeting;  // Twice the depth of the common ancestor with the previous leaf.
  const double* share;    // One over the number of the species' leaves in this gene.
  int32_t count;
};

// A leaf that is one of a strip's columns.
struct Column {
  int32_t position;
  int32_t lane;
  int32_t copy;  // How many leaves of the same species come before it.
};

inline constexpr int kGenesPerCode = 6;

}  // namespace gq::paths

namespace gq {

// For a gene with exactly one leaf of every species: adds twice the common ancestor's depth to rows, or to
// whole_rows where it is the same in all lanes.
GQ_DECLARE_VARIANTS(void sweep_ancestors(const paths::Leaves& leaves, const paths::Column* first,
                                         const paths::Column* last, paths::Cells* rows, double* whole_rows))

// For any gene: subtracts the distances themselves from rows.
GQ_DECLARE_VARIANTS(void sweep_distances(const paths::Leaves& leaves, const paths::Column* first,
                                         const paths::Column* last, paths::Cells* rows))

// Bit g of a species' code says that gene g of kGenesPerCode holds it. Adds to each row the weight of the
// genes that it shares with each lane.
GQ_DECLARE_VARIANTS(void add_shared_weight(const double* weight, const uint8_t* lane_codes,
                                           const uint8_t* row_codes, int32_t row_count, paths::Cells* rows))

namespace paths {

size_t buffer_size(size_t species);

// The buffer arrives zeroed, serves as the cells, and leaves with the matrix of weights at its start.
void path_sums(const Genes& genes, Input<double, 1> weight, const std::string& edges,
               std::optional<Input<float, 2>> given, Output<double, 2> sums, Output<double, 1> buffer,
               const std::string& isa, int threads);
// The same on one thread. It is quickest if relatives have neighbouring numbers.
void leaf_path_sums(const builders::LeafPaths& paths, Input<double, 1> weight, Output<double, 2> sums,
                    Output<double, 1> buffer, const std::string& isa);

}  // namespace paths
}  // namespace gq
