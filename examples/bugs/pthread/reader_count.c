// A reader asks whether it is the first after it has let go of the count's mutex. If two arrive
// together, neither shuts out the writer.
#include "bugs.h"

sem_t mutex, room;
int readers, writing;

void *reader(long id) {
  sem_wait(&mutex);
  readers++;
#ifdef FIXED
  if (readers == 1)
    sem_wait(&room);
  sem_post(&mutex);
#else
  sem_post(&mutex);
  if (readers == 1)
    sem_wait(&room);
#endif
  assert(!writing);
  sem_wait(&mutex);
  if (--readers == 0)
    sem_post(&room);
  sem_post(&mutex);
  return NULL;
}

void *writer(long id) {
  sem_wait(&room);
  writing = 1;
  printf("writing\n");
  writing = 0;
  sem_post(&room);
  return NULL;
}

int main(void) {
  sem_init(&mutex, 0, 1);
  sem_init(&room, 0, 1);
  spawn(reader, 0);
  spawn(reader, 1);
  spawn(writer, 0);
  join_all();
}
