// The balance is tested before the lock is taken, so two withdrawals can both pass the test.
#include "bugs.h"

pthread_mutex_t account = PTHREAD_MUTEX_INITIALIZER;
int balance = 100;

void *withdraw(long amount) {
#ifdef FIXED
  pthread_mutex_lock(&account);
  if (balance >= amount)
    balance -= amount;
  pthread_mutex_unlock(&account);
#else
  if (balance >= amount) {
    pthread_mutex_lock(&account);
    balance -= amount;
    pthread_mutex_unlock(&account);
  }
#endif
  return NULL;
}

int main(void) {
  spawn(withdraw, 70);
  spawn(withdraw, 60);
  join_all();
  assert(balance >= 0);
}
