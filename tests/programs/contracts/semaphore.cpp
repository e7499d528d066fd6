#include <condition_variable>
#include <mutex>

class Semaphore {
  std::mutex guard;
  std::condition_variable changed;
  int spare;

public:
  explicit Semaphore(int permits) : spare(permits) {}

  void down() {
    std::unique_lock<std::mutex> held(guard);
    changed.wait(held, [this] { return spare > 0; });
    spare--;
  }

  // Waking only for the first permit leaves a second sleeper behind.
  void up(bool always_wakes) {
    std::lock_guard<std::mutex> held(guard);
    if (++spare == 1 || always_wakes)
      changed.notify_one();
  }
};
