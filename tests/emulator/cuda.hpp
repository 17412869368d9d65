// Lets g++ compile a .cu file unchanged. runtime.cpp runs its kernels.
#pragma once

#include <math.h>

#include <cstdint>
#include <cstring>
#include <type_traits>
#include <utility>

#include "runtime.hpp"

// Shared headers choose their qualifiers by these.
#define __CUDACC__ 1
#define __CUDACC_RTC__ 1

#define __global__
#define __device__
#define __host__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __align__(bytes) __attribute__((aligned(bytes)))

// AddressSanitizer does not guard thread-local arrays, and only ThreadSanitizer runs blocks side by side.
#ifdef __SANITIZE_THREAD__
#define __shared__ static thread_local
#else
#define __shared__ static
#endif

using emulator::blockDim;
using emulator::blockIdx;
using emulator::gridDim;
using emulator::threadIdx;

inline void __syncthreads() { emulator::wait_for_block(); }

// A shuffle orders no memory access, here as on a GPU. The whole warp must take part.
template <class T>
T __shfl_sync(unsigned mask, T value, int lane) {
  static_assert(sizeof(T) <= sizeof(uint64_t));
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof(T));
  bits = emulator::shuffle(mask, bits, lane);
  std::memcpy(&value, &bits, sizeof(T));
  return value;
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flipped) {
  return __shfl_sync(mask, value, (threadIdx.x % 32) ^ flipped);
}

inline unsigned __ballot_sync(unsigned mask, bool vote) { return emulator::ballot(mask, vote); }

// The C library's own also writes a global variable.
inline double pure_lgamma(double x) {
  int sign;
  return lgamma_r(x, &sign);
}
#define lgamma pure_lgamma

inline long long __mul64hi(long long a, long long b) { return __int128(a) * b >> 64; }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __clz(int bits) { return bits == 0 ? 32 : __builtin_clz(bits); }

template <class T>
T min(T a, T b) {
  return b < a ? b : a;
}

template <class T>
T max(T a, T b) {
  return a < b ? b : a;
}

namespace emulator {

// A letter for each type, in upper case for a pointer to it.
template <class T>
constexpr char type_code() {
  using Value = std::remove_const_t<std::remove_pointer_t<T>>;
  constexpr char code = std::is_same_v<Value, int>         ? 'i'
                        : std::is_same_v<Value, unsigned>  ? 'u'
                        : std::is_same_v<Value, long long> ? 'q'
                        : std::is_same_v<Value, float>     ? 'f'
                        : std::is_same_v<Value, double>    ? 'd'
                                                           : '\0';
  static_assert(code != '\0', "the launcher cannot pass this type");
  return std::is_pointer_v<T> ? code - 'a' + 'A' : code;
}

template <auto Function>
struct Exported;

template <class... Parameters, void (*Function)(Parameters...)>
struct Exported<Function> {
  static constexpr char types[] = {type_code<Parameters>()..., '\0'};

  template <size_t... I>
  static void call(const uint64_t* arguments, std::index_sequence<I...>) {
    Function(unpack<Parameters>(arguments + I)...);
  }

  template <class T>
  static T unpack(const uint64_t* argument) {
    T value;
    std::memcpy(&value, argument, sizeof(T));
    return value;
  }

  static void run(const uint64_t* arguments) { call(arguments, std::index_sequence_for<Parameters...>()); }
};

}  // namespace emulator

#define EXPORT_KERNEL(name) {#name, emulator::Exported<gq::name>::types, emulator::Exported<gq::name>::run}
