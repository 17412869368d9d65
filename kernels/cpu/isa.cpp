#include <stdexcept>

#include "cpu/isa.hpp"

namespace gq {

std::vector<std::string> available_isas() {
  std::vector<std::string> names{"portable"};
#ifdef GQ_X86
  if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2"))) {
    return names;
  }
  names.push_back("avx2");
#ifndef GQ_EMULATE_AVX512
  if (!(__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))) {
    return names;
  }
#endif
  names.push_back("avx512");
#endif
  return names;
}

Isa isa_named(const std::string& name) {
  const std::vector<std::string> names = available_isas();
  for (size_t i = 0; i < names.size(); ++i) {
    if (names[i] == name) return static_cast<Isa>(i);
  }
  throw std::invalid_argument("this processor cannot run the instruction set " + name);
}

}  // namespace gq
