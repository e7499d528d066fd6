// A wait without a predicate misses a notification that came before it. -DFIXED gives it one.
#include <condition_variable>
#include <mutex>
#include <thread>

std::mutex mutex;
std::condition_variable changed;
bool ready;

void announce() {
  std::lock_guard guard(mutex);
  ready = true;
  changed.notify_one();
}

int main() {
  std::thread announcer(announce);
  {
    std::unique_lock guard(mutex);
#ifdef FIXED
    changed.wait(guard, [] { return ready; });
#else
    changed.wait(guard);
#endif
  }
  announcer.join();
}
