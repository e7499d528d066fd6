// Each method of a stack is locked, but another thread can come between `empty` and `pop`.
// -DFIXED does both in one.
#include <mutex>
#include <stdexcept>
#include <thread>
#include <vector>

class Stack {
  std::mutex mutex;
  std::vector<int> items{1};

public:
  bool empty() {
    std::lock_guard guard(mutex);
    return items.empty();
  }

  bool try_pop() {
    std::lock_guard guard(mutex);
    if (items.empty())
      return false;
    items.pop_back();
    return true;
  }

  void pop() {
    if (!try_pop())
      throw std::out_of_range("the stack is empty");
  }
} stack;

void take() {
#ifdef FIXED
  stack.try_pop();
#else
  if (!stack.empty())
    stack.pop();
#endif
}

int main() {
  std::thread first(take), second(take);
  first.join();
  second.join();
}
