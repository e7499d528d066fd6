// Two transfers take the same two locks in opposite orders.
#include "bugs.h"

struct account {
  pthread_mutex_t lock;
  int balance;
} accounts[2] = {{PTHREAD_MUTEX_INITIALIZER}, {PTHREAD_MUTEX_INITIALIZER}};

void *transfer(long from) {
  int to = 1 - from;
#ifdef FIXED
  int first = 0, second = 1;
#else
  int first = from, second = to;
#endif
  pthread_mutex_lock(&accounts[first].lock);
  pthread_mutex_lock(&accounts[second].lock);
  accounts[from].balance -= 10;
  accounts[to].balance += 10;
  pthread_mutex_unlock(&accounts[second].lock);
  pthread_mutex_unlock(&accounts[first].lock);
  return NULL;
}

int main(void) {
  spawn(transfer, 0);
  spawn(transfer, 1);
  join_all();
  assert(accounts[0].balance + accounts[1].balance == 0);
}
