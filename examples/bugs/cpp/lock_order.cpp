// Two transfers take the same two locks in opposite orders. -DFIXED takes both at once.
#include <cassert>
#include <mutex>
#include <thread>

struct Account {
  std::mutex lock;
  int balance = 0;
} checking, savings;

void transfer(Account *from, Account *to) {
#ifdef FIXED
  std::scoped_lock both(from->lock, to->lock);
#else
  std::lock_guard first(from->lock);
  std::lock_guard second(to->lock);
#endif
  from->balance -= 10;
  to->balance += 10;
}

int main() {
  std::thread there(transfer, &checking, &savings), back(transfer, &savings, &checking);
  there.join();
  back.join();
  assert(checking.balance + savings.balance == 0);
}
