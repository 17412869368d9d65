// The nodes of genes as C++ sees them; gpuquartet/trees/genes.py states their invariants.
#pragma once

#include <cstdint>

namespace gq {

struct GeneView {
  const int32_t* parent;
  const int32_t* taxon;
  const float* support;
  const float* length;
  int32_t size;
};

struct GenesView {
  const int32_t* parent;
  const int32_t* taxon;
  const float* support;
  const float* length;
  const int32_t* size;
  const int64_t* start;  // count + 1
  int64_t count;
  int64_t width;  // No gene is larger.

  GeneView operator[](int64_t gene) const {
    const int64_t row = start[gene];
    return {parent + row, taxon + row, support + row, length + row, size[gene]};
  }
};

// With what their leaves stand for: a GeneTrees, but for its weights.
struct Genes : GenesView {
  const int32_t* species_of;
  int32_t individuals;
  int32_t species;
};

}  // namespace gq
