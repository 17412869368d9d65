// What all CUDA kernels share. NVRTC has no standard headers, so none is included.
//
// gpuquartet/backends/cuda/programs.py reads kernel signatures and `constexpr int` constants from the text.
// A parameter must be an int, unsigned, Index, float or double, or a pointer to one.
#pragma once

#include "common/portable.hpp"

// GQ_KERNEL(threads) or GQ_KERNEL(threads, blocks that should fit on one multiprocessor). Without the second
// number the assembler may choose to spill, to fit one block more.
#define GQ_KERNEL(...) extern "C" __global__ void __launch_bounds__(__VA_ARGS__)

namespace gq {

using Index = long long;
using Count = unsigned long long;

constexpr int kWarp = 32;
constexpr unsigned kWholeWarp = 0xffffffffu;

__device__ inline Index thread_number() { return Index(blockIdx.x) * blockDim.x + threadIdx.x; }

struct Pair {
  int low, high;
};

// The pair low ≤ high whose rank is high·(high + 1)/2 + low.
__device__ inline Pair unrank_pair(Index rank) {
  Index high = Index((sqrt(8.0 * double(rank) + 1.0) - 1.0) / 2.0);
  high -= high * (high + 1) / 2 > rank;
  high += (high + 1) * (high + 2) / 2 <= rank;
  return {int(rank - high * (high + 1) / 2), int(high)};
}

}  // namespace gq
