#include "pool.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "kernel.h"

namespace {

// Waking a thread takes longer than many a kernel, so a helper stays awake through the pause between two rounds.
constexpr std::chrono::microseconds WAKEFUL(1000);

// The caller works too and waits only for tasks that were begun, so a helper that wakes late delays nobody.
//
// Each thread starts on the same share of every batch, and takes from the others' only when that is done. A kernel
// meets the same data again and again, and moving it between the caches of two cores can cost more than the work.
class Pool {
 public:
  explicit Pool(size_t threads) : shares(threads) {
    for (size_t helper = 1; helper < threads; helper++) helpers.emplace_back([this, helper] { help(helper); });
  }

  ~Pool() {
    ending = true;
    wakeHelpers();
    for (auto& helper : helpers) helper.join();
  }

  size_t threads() const { return shares.size(); }

  void runAll(size_t tasks, void (*run)(const void*, size_t), const void* closure) {
    unfinished = tasks;
    for (size_t thread = threads(); thread-- > 0;) {
      Share& share = shares[thread];
      const size_t first = firstTask(thread, tasks);
      share.run = run, share.closure = closure, share.end = firstTask(thread + 1, tasks);
      share.unclaimed = share.end - first;
    }
    if (sleepers > 0) wakeHelpers();
    work(0);
    while (unfinished > 0) std::this_thread::yield();
    if (failed.exchange(false)) std::rethrow_exception(error);
  }

 private:
  struct alignas(128) Share {
    std::atomic<size_t> unclaimed{0};
    size_t end;
    void (*run)(const void*, size_t);
    const void* closure;
  };

  size_t firstTask(size_t thread, size_t tasks) const { return (thread * tasks + threads() - 1) / threads(); }

  // A claimed task keeps its batch from ending, so a share's other fields are read only after a claim, with no lock.
  void work(size_t thread) {
    size_t done = 0;
    for (size_t turn = 0; turn < threads(); turn++) {
      Share& share = shares[(thread + turn) % threads()];
      for (size_t left = share.unclaimed; left > 0;) {
        if (!share.unclaimed.compare_exchange_weak(left, left - 1)) continue;
        try {
          share.run(share.closure, share.end - left);
        } catch (...) {
          if (!failed.exchange(true)) error = std::current_exception();
        }
        done++;
        left = share.unclaimed;
      }
    }
    unfinished -= done;
  }

  void help(size_t thread) {
    const auto wanted = [&] { return shares[thread].unclaimed > 0 || ending; };
    while (!ending) {
      const auto until = std::chrono::steady_clock::now() + WAKEFUL;
      bool found = false;
      while (!(found = wanted()) && std::chrono::steady_clock::now() < until) std::this_thread::yield();
      if (found) {
        work(thread);
        continue;
      }
      std::unique_lock<std::mutex> lock(mutex);
      sleepers++;
      // Once woken it stays awake for a while, even if the caller has taken the last task by then.
      if (!wanted()) wake.wait(lock);
      sleepers--;
    }
  }

  void wakeHelpers() {
    std::lock_guard<std::mutex> lock(mutex);
    wake.notify_all();
  }

  std::vector<Share> shares;
  std::vector<std::thread> helpers;
  std::exception_ptr error;
  std::mutex mutex;
  std::condition_variable wake;
  std::atomic<bool> failed{false}, ending{false};
  alignas(128) std::atomic<size_t> unfinished{0};
  std::atomic<size_t> sleepers{0};
};

thread_local bool sharingOut = false;
thread_local std::unique_ptr<Pool> pool;

}  // namespace

size_t threadCount() { return pool ? pool->threads() : 1; }

void runTasks(size_t tasks, void (*run)(const void*, size_t), const void* closure) {
  // A loop within a task stays on that task's thread.
  if (!pool || tasks < 2 || sharingOut) {
    for (size_t task = 0; task < tasks; task++) run(closure, task);
    return;
  }
  struct Sharing {
    Sharing() { sharingOut = true; }
    ~Sharing() { sharingOut = false; }
  } sharing;
  pool->runAll(tasks, run, closure);
}

KERNEL(setThreads) {
  const size_t threads = args.count("threads");
  require(threads >= 1 && threads <= 1024, "threads must be from 1 to 1024");
  if (threads != threadCount()) pool = threads > 1 ? std::make_unique<Pool>(threads) : nullptr;
  return 0;
}
