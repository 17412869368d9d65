// Large buffers in huge pages, where the system has them. Small pages cost a fault each, and collide at
// random in the sets of the cache.
#pragma once

#ifdef __linux__
#include <sys/mman.h>
#endif

#include <cstdint>
#include <memory>
#include <new>

namespace gq {

constexpr size_t kHugePage = 2 << 20;

// Applies to the whole huge pages within a buffer that is not yet written.
inline void prefer_huge_pages([[maybe_unused]] void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  const size_t skipped = -uintptr_t(data) % kHugePage;
  if (bytes >= skipped + kHugePage) {
    madvise(static_cast<char*>(data) + skipped, (bytes - skipped) / kHugePage * kHugePage, MADV_HUGEPAGE);
  }
#endif
}

struct FreeHugePages {
  void operator()(void* memory) const { ::operator delete(memory, std::align_val_t(kHugePage)); }
};
using AlignedMemory = std::unique_ptr<void, FreeHugePages>;

// Uninitialised memory, aligned for any vector.
inline AlignedMemory aligned_memory(size_t bytes) {
  bytes = (bytes / kHugePage + 1) * kHugePage;
  AlignedMemory memory(::operator new(bytes, std::align_val_t(kHugePage)));
  prefer_huge_pages(memory.get(), bytes);
  return memory;
}

}  // namespace gq
