// The user's half of a contract's test. host-cli fills in each word that starts with an at sign.
@files

#undef id
#undef priority
#undef permits
#undef workers
#ifdef __cplusplus
#define CONTRACT_LINKAGE extern "C"
#else
#define CONTRACT_LINKAGE
#endif
CONTRACT_LINKAGE int contract_next(void *place);
CONTRACT_LINKAGE int contract_permits(void);
CONTRACT_LINKAGE void contract_exits(void);

@declare

#undef exit
#define exit(...) contract_exits()

CONTRACT_LINKAGE void contract_init(int contract_permits, int argc, char **argv) {
  enum { workers = @workers };
  int id = 0, priority = 0, permits = contract_permits;
  {
    @init
  }
}

// The driver says which step comes next. They are all in one function, so that they can use the
// variables that `each` declares.
CONTRACT_LINKAGE void contract_work(void *contract_place, int id, int priority, int permits) {
  enum { workers = @workers };
  {
    @each
    while (contract_step != 0) {
      switch (contract_step) {
        @steps
      }
    }
  }
}
