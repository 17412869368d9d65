// Threads and Ctrl-C for long loops. Nothing here needs Python's headers.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace gq {

// Throws if the user pressed Ctrl-C. Costs a clock reading; call it from the thread that Python called.
void check_interrupt();

// Runs work(task, worker) for every task, with worker < threads. Tasks go to whichever worker is free, so
// results must not depend on the worker. Ctrl-C is noticed between tasks: keep them short.
template <class Work>
void parallel_for(int64_t tasks, int threads, Work&& work) {
  std::atomic<int64_t> next{0};
  std::exception_ptr failure;
  std::mutex failure_mutex;
  auto run = [&](int worker) {
    try {
      for (int64_t task = next++; task < tasks; task = next++) {
        if (worker == 0) check_interrupt();
        work(task, worker);
      }
    } catch (...) {
      next = tasks;
      const std::lock_guard lock(failure_mutex);
      if (!failure) failure = std::current_exception();
    }
  };
  std::vector<std::thread> others;
  try {
    for (int worker = 1; worker < std::min<int64_t>(threads, tasks); ++worker)
      others.emplace_back(run, worker);
  } catch (const std::system_error&) {
    // The system refused another thread; those already running share the work.
  }
  run(0);
  for (std::thread& thread : others) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace gq
