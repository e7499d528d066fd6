// A reference count is decremented atomically, but tested by reading it again. By then the other
// owner may have freed the object.
#include "bugs.h"

struct object {
  atomic_int references;
} *object;

void *let_go(long id) {
#ifdef FIXED
  if (--object->references == 0)
#else
  object->references--;
  if (object->references == 0)
#endif
    free(object);
  return NULL;
}

int main(void) {
  object = malloc(sizeof *object);
  object->references = 2;
  spawn(let_go, 0);
  spawn(let_go, 1);
  join_all();
}
