// C++'s threads, locks and futures. The output does not depend on the schedule, and nothing races.
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <future>
#include <iostream>
#include <latch>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <thread>

using namespace std::chrono_literals;

#define SHOW(value) std::cout << #value " = " << (value) << std::endl

int handed_over;

template <typename Work> void twice_at_once(Work work) {
  std::jthread other(work);
  work();
}

struct Once {
  int value = ++handed_over;
};

void locks() {
  std::mutex mutex;
  std::recursive_mutex recursive;
  std::timed_mutex timed;
  std::shared_mutex shared;
  int counts[3] = {};
  twice_at_once([&] {
    std::scoped_lock both(mutex, recursive);
    std::lock_guard again(recursive);
    counts[0]++;
  });
  twice_at_once([&] {
    { std::unique_lock writing(shared); counts[1]++; }
    std::shared_lock reading(shared);
    if (counts[1] == 0)
      std::terminate();
  });
  std::unique_lock held(timed);
  std::thread([&] { counts[2] = timed.try_lock() + timed.try_lock_for(1ms); }).join();
  SHOW(counts[0] * 100 + counts[1] * 10 + counts[2]);

  std::condition_variable changed;
  std::unique_lock guard(mutex);
  SHOW(changed.wait_for(guard, 1ms, [] { return false; }));
  std::thread leaver([&] {
    std::unique_lock last(mutex);
    handed_over = 1;
    std::notify_all_at_thread_exit(changed, std::move(last));
  });
  changed.wait(guard, [] { return handed_over == 1; });
  leaver.join();
}

void futures() {
  std::promise<int> promise;
  auto future = promise.get_future();
  SHOW(future.wait_for(1ms) == std::future_status::timeout);
  std::jthread keeper([&] { promise.set_value(handed_over = 2); });
  SHOW(future.get() + handed_over);
  try {
    std::async(std::launch::async, []() -> int { throw std::runtime_error("thrown"); }).get();
  } catch (const std::exception &error) {
    SHOW(error.what());
  }

  std::once_flag flag;
  std::atomic<int> sum;
  auto owned = std::make_shared<int>(10);
  twice_at_once([&, owned] {
    std::call_once(flag, [] { handed_over++; });
    static Once once;
    sum += once.value + *owned;
  });
  SHOW(sum);
}

void signals() {
  std::binary_semaphore permit(0);
  std::latch latch(1);
  std::atomic<bool> flag;
  std::barrier barrier(2);
  int steps[4] = {};
  SHOW(permit.try_acquire());
  std::jthread other([&] {
    steps[0] = 1, permit.release();
    steps[1] = 2, latch.count_down();
    steps[2] = 3, flag = true, flag.notify_one();
    steps[3] = 4, barrier.arrive_and_wait();
  });
  SHOW((permit.acquire(), steps[0]));
  SHOW((latch.wait(), steps[1]));
  SHOW((flag.wait(false), steps[2]));
  SHOW((barrier.arrive_and_wait(), steps[3]));
}

int main() {
  std::ios::sync_with_stdio(false);
  locks();
  futures();
  signals();
  std::this_thread::sleep_for(1ms);
  std::cout << R"(raw "text" // /*)" << 1'000;
  return 4;
}
