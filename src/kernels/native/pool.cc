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

struct Batch {
  size_t tasks;
  void (*run)(const void*, size_t);
  const void* closure;
  std::atomic<size_t> next{0}, finished{0};
  std::atomic<bool> failed{false};
  std::exception_ptr error;

  void work() {
    for (size_t task; (task = next.fetch_add(1)) < tasks; finished.fetch_add(1)) {
      try {
        run(closure, task);
      } catch (...) {
        if (!failed.exchange(true)) error = std::current_exception();
      }
    }
  }
};

// The caller works too and waits only for tasks that were begun, so a helper that wakes late delays nobody.
class Pool {
 public:
  explicit Pool(size_t threads) {
    for (size_t helper = 1; helper < threads; helper++) helpers.emplace_back([this] { help(); });
  }

  ~Pool() {
    publish(nullptr);
    for (auto& helper : helpers) helper.join();
  }

  size_t threads() const { return helpers.size() + 1; }

  // Null tells the helpers to end.
  void publish(std::shared_ptr<Batch> batch) {
    std::lock_guard<std::mutex> lock(mutex);
    current = std::move(batch);
    generation++;
    wake.notify_all();
  }

 private:
  void help() {
    for (size_t seen = 0;;) {
      // The next partition usually follows within microseconds, sooner than a sleeping thread wakes.
      const auto until = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
      while (generation == seen && std::chrono::steady_clock::now() < until) std::this_thread::yield();
      std::unique_lock<std::mutex> lock(mutex);
      wake.wait(lock, [&] { return generation != seen; });
      seen = generation;
      const auto batch = current;
      lock.unlock();
      if (!batch) return;
      batch->work();
    }
  }

  std::mutex mutex;
  std::condition_variable wake;
  std::atomic<size_t> generation{0};
  std::shared_ptr<Batch> current;
  std::vector<std::thread> helpers;
};

thread_local std::unique_ptr<Pool> pool;

}  // namespace

size_t threadCount() { return pool ? pool->threads() : 1; }

void runTasks(size_t tasks, void (*run)(const void*, size_t), const void* closure) {
  if (!pool || tasks < 2) {
    for (size_t task = 0; task < tasks; task++) run(closure, task);
    return;
  }
  const auto batch = std::make_shared<Batch>();
  batch->tasks = tasks;
  batch->run = run;
  batch->closure = closure;
  pool->publish(batch);
  batch->work();
  while (batch->finished < tasks) std::this_thread::yield();
  if (batch->error) std::rethrow_exception(batch->error);
}

KERNEL(setThreads) {
  const size_t threads = args.count("threads");
  require(threads >= 1 && threads <= 1024, "threads must be from 1 to 1024");
  if (threads != threadCount()) pool = threads > 1 ? std::make_unique<Pool>(threads) : nullptr;
  return 0;
}
