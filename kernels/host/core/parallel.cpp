// The pool of threads. A search makes thousands of short calls, and starting threads would outlast many.
#include "host/core/parallel.hpp"

#include <chrono>
#include <condition_variable>
#include <thread>

#ifndef _WIN32
#include <pthread.h>
#endif

namespace gq {
namespace {

// Waking a thread takes about as long as the gap between a search's calls, so it stays awake that long.
constexpr std::chrono::microseconds kAwake{200};
// A program that has finished with the library is left with none of its threads.
constexpr std::chrono::milliseconds kAsleep{500};

template <class Condition>
void stay_awake_until(Condition holds) {
  const auto end = std::chrono::steady_clock::now() + kAwake;
  while (!holds() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

class Pool {
 public:
  void run(int helpers, const std::function<void(int)>& work) {
    Job job{work, helpers};
    std::unique_lock lock(mutex_);
    open_.push_back(&job);
    places_ += helpers;
    try {
      for (; idle_ < places_; ++idle_) std::thread(&Pool::serve, this).detach();
    } catch (const std::exception&) {
      // The system refused another thread; those already running share the work.
    }
    lock.unlock();
    for (int helper = 0; helper < helpers; ++helper) opened_.notify_one();

    work(0);

    // Nothing is left for a helper that has not yet come, so it is not waited for.
    lock.lock();
    std::erase(open_, &job);
    places_ -= job.places;
    lock.unlock();
    const auto finished = [&] { return job.running == 0; };
    stay_awake_until(finished);
    lock.lock();
    finished_.wait(lock, finished);
  }

 private:
  struct Job {
    const std::function<void(int)>& work;
    int places;
    std::atomic<int> running = 0;
  };

  void serve() {
    const auto wanted = [&] { return places_ > 0; };
    while (true) {
      stay_awake_until(wanted);
      std::unique_lock lock(mutex_);
      const bool found = opened_.wait_for(lock, kAsleep, wanted);
      --idle_;
      if (!found) return;
      Job& job = *open_.back();
      const int worker = job.places--;
      if (job.places == 0) open_.pop_back();
      --places_;
      ++job.running;
      lock.unlock();

      job.work(worker);

      lock.lock();
      ++idle_;
      if (--job.running == 0) finished_.notify_all();
    }
  }

  std::mutex mutex_;
  std::condition_variable opened_, finished_;
  std::vector<Job*> open_;       // Those with places left.
  std::atomic<int> places_ = 0;  // Of all jobs.
  int idle_ = 0;
};

// Never freed, since its threads may outlive static objects. A forked process has none of them, and starts
// anew.
Pool* pool = [] {
#ifndef _WIN32
  pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
#endif
  return new Pool;
}();

}  // namespace

void run_with_helpers(int helpers, const std::function<void(int)>& run) { pool->run(helpers, run); }

}  // namespace gq
