// What each folder's binding.cpp needs to make its submodule of _gpuquartet. No other file sees Python.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <memory>

#include "host/core/arrays.hpp"
#include "host/core/gene_view.hpp"

namespace nb = nanobind;

namespace gq {

using namespace nb::literals;

// Other Python threads run from when the arguments have been converted until the result is.
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

void bind_cpu(nb::module_ module);
void bind_reading(nb::module_ module);
void bind_families(nb::module_ module);
void bind_builders(nb::module_ module);
void bind_search(nb::module_ module);
void bind_wqfm(nb::module_ module);
void bind_support(nb::module_ module);
void bind_simulation(nb::module_ module);

// Views the tensors of a GeneTrees, which must outlive the view.
GenesView view_tensors(nb::handle genes);
// The same for one that has passed its validation.
Genes view_genes(nb::handle genes);

}  // namespace gq

namespace nanobind::detail {

template <class T, int Dimensions>
struct type_caster<gq::ArrayView<T, Dimensions>> {
  using View = gq::ArrayView<T, Dimensions>;
  using Array = ndarray<numpy, T, ndim<Dimensions>, c_contig, device::cpu>;
  NB_TYPE_CASTER(View, make_caster<Array>::Name)

  bool from_python(handle source, uint32_t flags, cleanup_list* cleanup) noexcept {
    // An output is never converted: what was written to the copy would be lost.
    if (!array.from_python(source, std::is_const_v<T> ? flags : 0, cleanup)) return false;
    std::array<size_t, Dimensions> shape;
    for (int axis = 0; axis < Dimensions; ++axis) shape[axis] = array.value.shape(axis);
    value = {array.value.data(), shape};
    return true;
  }

  make_caster<Array> array;
};

template <class T>
struct type_caster<gq::Owned<T>> {
  using Value = gq::Owned<T>;
  using Array = ndarray<numpy, T>;
  static constexpr auto Name = make_caster<Array>::Name;

  static handle from_cpp(Value&& result, rv_policy, cleanup_list* cleanup) {
    auto held = std::make_unique<Value>(std::move(result));
    const capsule owner(held.get(), [](void* p) noexcept { delete static_cast<Value*>(p); });
    Value& kept = *held.release();
    const Array array(kept.values.data(), kept.shape.size(), kept.shape.data(), owner);
    return make_caster<Array>::from_cpp(array, rv_policy::reference, cleanup);
  }
};

template <>
struct type_caster<gq::Genes> {
  NB_TYPE_CASTER(gq::Genes, const_name("gpuquartet.trees.genes.GeneTrees"))

  bool from_python(handle source, uint32_t, cleanup_list*) noexcept {
    try {
      value = gq::view_genes(source);
      return true;
    } catch (const std::exception&) {
      return false;
    }
  }
};

}  // namespace nanobind::detail

namespace gq {

// The attribute must have this very type, since a converted copy would not outlast the view.
template <class T, int Dimensions>
Input<T, Dimensions> view_attribute(nb::handle owner, const char* name) {
  return nb::cast<Input<T, Dimensions>>(owner.attr(name), false);
}

}  // namespace gq
