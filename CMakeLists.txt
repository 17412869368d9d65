cmake_minimum_required(VERSION 3.18...3.30)
project(gpuquartet LANGUAGES CXX)

option(GPUQUARTET_EMULATE_AVX512 "Build the 512-bit variant from AVX2 instructions, to test it without AVX-512" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

if(MSVC)
  message(FATAL_ERROR "The kernels use vector extensions that MSVC lacks. Install LLVM, and set CXX=clang++ and CMAKE_GENERATOR=Ninja.")
endif()

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)
include_directories(kernels)

file(GLOB sources CONFIGURE_DEPENDS kernels/host/*/*.cpp kernels/cpu/*.cpp)
file(GLOB simd_sources CONFIGURE_DEPENDS kernels/cpu/*.simd.cpp)
list(FILTER sources EXCLUDE REGEX "\\.simd\\.cpp$")

# A top-level module, so that it is still found when a clone's package folder shadows the installed one.
nanobind_add_module(_gpuquartet NOMINSIZE ${sources})
target_link_libraries(_gpuquartet PRIVATE Threads::Threads)
if(CMAKE_CXX_SIMULATE_ID STREQUAL "MSVC")
  # __builtin_cpu_supports needs Clang's runtime, which is not linked by default on Windows.
  execute_process(COMMAND ${CMAKE_CXX_COMPILER} --rtlib=compiler-rt -print-libgcc-file-name
                  OUTPUT_VARIABLE clang_runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
  file(TO_CMAKE_PATH "${clang_runtime}" clang_runtime)
  target_link_libraries(_gpuquartet PRIVATE "${clang_runtime}")
endif()

# Each *.simd.cpp is compiled once per instruction set. The linker keeps the first copy of an inline
# function, so variants are added from the plainest to the widest.
function(add_variant name vector_bytes)
  if(simd_sources)
    add_library(${name} OBJECT ${simd_sources})
    target_compile_definitions(${name} PRIVATE GQ_ISA=${name} GQ_VECTOR_BYTES=${vector_bytes})
    target_compile_options(${name} PRIVATE ${ARGN})
    target_link_libraries(_gpuquartet PRIVATE ${name})
  endif()
endfunction()

add_variant(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  set(avx2_flags -mavx2 -mfma -mbmi -mbmi2 -mpopcnt)
  target_compile_definitions(_gpuquartet PRIVATE GQ_X86)
  add_variant(avx2 32 ${avx2_flags})
  if(GPUQUARTET_EMULATE_AVX512)
    set_source_files_properties(kernels/cpu/isa.cpp PROPERTIES COMPILE_DEFINITIONS GQ_EMULATE_AVX512)
    add_variant(avx512 64 ${avx2_flags} -Wno-psabi)
  else()
    add_variant(avx512 64 ${avx2_flags} -mavx512f -mavx512bw -mavx512dq -mavx512vl)
  endif()
endif()

install(TARGETS _gpuquartet LIBRARY DESTINATION .)
# The types of the compiled module, under the name by which type checkers look for them.
install(DIRECTORY kernels/stubs/_gpuquartet/ DESTINATION _gpuquartet-stubs)
# NVRTC compiles these on the user's machine.
install(DIRECTORY kernels/common kernels/cuda DESTINATION gpuquartet/kernel_sources OPTIONAL)
