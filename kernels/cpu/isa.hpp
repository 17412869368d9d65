// Choice of instruction set at run time.
//
// A *.simd.cpp file is compiled once per set, inside namespace gq::GQ_ISA and with GQ_VECTOR_BYTES defined.
// Its header declares entry points with GQ_DECLARE_VARIANTS, and callers pick one with GQ_VARIANT.
#pragma once

#include <string>
#include <vector>

namespace gq {

enum class Isa { portable, avx2, avx512 };

// The sets that this processor can run, in the order of Isa.
std::vector<std::string> available_isas();

// Throws unless this processor can run the named set.
Isa isa_named(const std::string& name);

}  // namespace gq

#define GQ_DECLARE_VARIANTS(...) \
  namespace portable {           \
  __VA_ARGS__;                   \
  }                              \
  namespace avx2 {               \
  __VA_ARGS__;                   \
  }                              \
  namespace avx512 {             \
  __VA_ARGS__;                   \
  }

#ifdef GQ_X86
#define GQ_VARIANT(isa, function)                  \
  ((isa) == gq::Isa::avx512 ? gq::avx512::function \
   : (isa) == gq::Isa::avx2 ? gq::avx2::function   \
                            : gq::portable::function)
#else
#define GQ_VARIANT(isa, function) ((void)(isa), gq::portable::function)
#endif
