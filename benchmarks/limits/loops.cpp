// Prints what one core can do at best, for limits.py: vector multiply-adds, bytes loaded and stored in place
// within a strip of path_sums, and scalar divisions, each per second.
#include <algorithm>
#include <cstdio>
#include <ctime>
#include <vector>

namespace {

typedef double Vector __attribute__((vector_size(VECTOR_BYTES)));

// Hidden from the compiler, so that no loop can be folded.
volatile double one = 1, sink;

template <class Loop>
double best_rate(double units, Loop loop) {
  double best = 0;
  for (int run = 0; run < 7; ++run) {
    const std::clock_t started = std::clock();
    loop();
    best = std::max(best, units * CLOCKS_PER_SEC / double(std::clock() - started));
  }
  return best;
}

// Enough independent chains to hide each operation's latency.
template <class Number, class Step>
double steps_per_second(long rounds, Step step) {
  constexpr int kChains = 12;
  return best_rate(double(rounds) * kChains, [&] {
    Number chains[kChains];
    for (Number& chain : chains) chain = Number{} + one;
    const Number operand = Number{} + one;
    for (long round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
      for (Number& chain : chains) chain = step(chain, operand);
    }
    for (const Number& chain : chains) sink = *reinterpret_cast<const double*>(&chain);
  });
}

double bytes_per_second(size_t bytes) {
  constexpr int kPasses = 10000;
  std::vector<Vector> strip(bytes / sizeof(Vector));
  return best_rate(2.0 * bytes * kPasses, [&] {
    for (int pass = 0; pass < kPasses; ++pass) {
      const double term = one;
#pragma GCC unroll 8
      for (Vector& cells : strip) cells += term;
      sink = strip[pass % strip.size()][0];
    }
  });
}

}  // namespace

int main() {
  std::printf("%g %g %g\n",
              steps_per_second<Vector>(20'000'000, [](Vector a, Vector b) { return a * b + b; }),
              bytes_per_second(STRIP_BYTES),
              steps_per_second<double>(3'000'000, [](double a, double b) { return a / b; }));
}
