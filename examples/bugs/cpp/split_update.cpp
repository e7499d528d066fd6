// The variable is atomic, but its load and its store are two steps. -DFIXED makes them one.
#include <atomic>
#include <cassert>
#include <thread>

std::atomic<int> total;

void add(int amount) {
#ifdef FIXED
  total += amount;
#else
  total = total + amount;
#endif
}

int main() {
  std::thread first(add, 1), second(add, 2);
  first.join();
  second.join();
  assert(total == 3);
}
