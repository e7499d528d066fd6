// A reader keeps a reference into a vector after it unlocks, and a writer makes the vector grow.
// -DFIXED takes a copy.
#include <cassert>
#include <mutex>
#include <thread>
#include <vector>

std::mutex mutex;
std::vector<int> scores{7};

#ifdef FIXED
int first_score() {
#else
const int &first_score() {
#endif
  std::lock_guard guard(mutex);
  return scores.front();
}

void add_score() {
  std::lock_guard guard(mutex);
  scores.push_back(8);
}

int main() {
  std::thread writer(add_score);
  assert(first_score() == 7);
  writer.join();
}
