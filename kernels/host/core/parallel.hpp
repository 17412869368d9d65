// Threads and Ctrl-C for long loops. Nothing here needs Python's headers.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <vector>

namespace gq {

// Throws if the user pressed Ctrl-C. Costs a clock reading; call it from the thread that Python called.
void check_interrupt();

// Calls run(0), and meanwhile run(1) to run(helpers) on as many of the pool's threads as come in time. It
// returns when all those calls have. `run` must not throw. Any thread may call this, a helper too.
void run_with_helpers(int helpers, const std::function<void(int)>& run);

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
  const int helpers = int(std::min<int64_t>(threads, tasks)) - 1;
  helpers > 0 ? run_with_helpers(helpers, std::ref(run)) : run(0);
  if (failure) std::rethrow_exception(failure);
}

}  // namespace gq
