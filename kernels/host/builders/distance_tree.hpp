// What the distance builders take and give.
#pragma once

#include <utility>
#include "host/core/arrays.hpp"

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gq::builders {

// A symmetric matrix with a zero diagonal.
struct Distances {
  const double* cells;
  int64_t taxa;

  template <class Cell>
  explicit Distances(const ArrayView<Cell, 2>& matrix) : cells(matrix.data()), taxa(matrix.shape(0)) {
    require(matrix.shape(0) == matrix.shape(1) && taxa >= 3,
            "a builder needs a square matrix of three taxa or more");
  }

  const double* operator[](int64_t row) const { return cells + row * taxa; }
};

// Edges × 2 nodes, and their lengths.
using Edges = std::pair<Owned<int32_t>, Owned<double>>;

// Nodes below the number of taxa are those taxa. The last node is the root.
struct EdgeList {
  std::vector<int32_t> ends;
  std::vector<double> lengths;

  void add(int32_t a, int32_t b, double length) {
    ends.insert(ends.end(), {a, b});
    lengths.push_back(length);
  }

  Edges arrays() && {
    const size_t count = lengths.size();
    return Edges(Owned(std::move(ends), {count, 2}), Owned(std::move(lengths)));
  }
};

}  // namespace gq::builders
