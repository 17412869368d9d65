// Arrays as they pass between Python and C++. Nothing here needs Python's headers.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>
#include <vector>

namespace gq {

// A C-contiguous array that the caller owns.
template <class T, int Dimensions>
class ArrayView {
 public:
  ArrayView() = default;
  ArrayView(T* data, std::array<size_t, Dimensions> shape) : data_(data), shape_(shape) {}

  T* data() const { return data_; }
  size_t shape(int axis) const { return shape_[axis]; }
  size_t size() const {
    size_t count = 1;
    for (const size_t extent : shape_) count *= extent;
    return count;
  }
  T& operator()(size_t index) const { return data_[index]; }
  T& operator()(size_t row, size_t column) const { return data_[row * shape_[1] + column]; }

 private:
  T* data_ = nullptr;
  std::array<size_t, Dimensions> shape_{};
};

// One to read, and one to write in place.
template <class T, int Dimensions>
using Input = ArrayView<const T, Dimensions>;
template <class T, int Dimensions>
using Output = ArrayView<T, Dimensions>;

// A result, which becomes a NumPy array without being copied.
template <class T>
struct Owned {
  std::vector<T> values;
  std::vector<size_t> shape;

  explicit Owned(std::vector<T> flat) : values(std::move(flat)), shape{values.size()} {}
  Owned(std::vector<T> flat, std::vector<size_t> shape) : values(std::move(flat)), shape(std::move(shape)) {}
};

// Raises ValueError in Python.
inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

}  // namespace gq
