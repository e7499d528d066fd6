// Pages.
#define PGSIZE 4096
#define PGROUNDDOWN(address) ((address) & ~(PGSIZE - 1))
#define PGROUNDUP(address) PGROUNDDOWN((address) + PGSIZE - 1)
