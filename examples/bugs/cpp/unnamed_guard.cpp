// A guard without a name is a temporary, and unlocks at the end of its own line. -DFIXED names it.
#include <cassert>
#include <mutex>
#include <thread>

std::mutex mutex;
int total;

void count() {
#ifdef FIXED
  std::lock_guard<std::mutex> guard{mutex};
#else
  std::lock_guard<std::mutex>{mutex};
#endif
  total++;
}

int main() {
  std::thread first(count), second(count);
  first.join();
  second.join();
  assert(total == 2);
}
