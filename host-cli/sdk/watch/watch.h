// What a runtime or a driver can tell the scheduler and the race detector.
//
// A `site` is a return address in the user's code, whose line a report will name. Apart from
// complaints and `turnstile_begin`, all this does nothing in a parallel run.

#ifndef TURNSTILE_WATCH_H
#define TURNSTILE_WATCH_H

#include <turnstile/watch_abi.h>

#ifdef __cplusplus
extern "C" {
#endif

// The site of the call that reached the present function.
#define TURNSTILE_SITE __builtin_return_address(0)

// The bare instruction, for `TURNSTILE_NATIVE` plus a call's number, and for requests.
long turnstile_call(long number, long a, long b, long c, const void *site);

// Lets any other task run before the caller goes on.
void turnstile_point(const void *site);

// Logs a read or a write that is about to be made, and is a point if the search made `site` one.
void turnstile_access(int act, const volatile void *address, unsigned long bytes, const void *site);

// The same, for an access that is made in one step with a read of `from`.
void turnstile_access_from(int act, const volatile void *address, unsigned long bytes,
                           const volatile void *from, unsigned long from_bytes, const void *site);

// Only logs.
void turnstile_note(int act, const volatile void *address, unsigned long bytes, const void *site);

// Atomic operations on 32 bits, made on behalf of `site`.
unsigned turnstile_exchange(volatile void *address, unsigned value, const void *site);
unsigned turnstile_fetch_add(volatile void *address, unsigned value, const void *site);
void turnstile_store(volatile void *address, unsigned value, const void *site);

// The next atomic access to `address` is no point, unless another task runs first.
void turnstile_hush(const volatile void *address);

// Sleeps until all other tasks sleep or spin. Returns whether that is certain.
int turnstile_settle(void);

// A number below `count` that the schedule picks. It is 0 in a parallel run.
int turnstile_choose(int count);

// Tells the host that something is wrong. TURNSTILE_UNSUPPORTED, _PANIC and _BREACH end the run.
void turnstile_complain(int grievance, const char *text, const void *site);

// Says which of the program's functions this task was started to run.
void turnstile_begin(const void *function);

// Says that this task also uses the memory from `start` to `end` as a stack.
void turnstile_stack(void *start, void *end);

// Whether one task runs at a time, and whether it does so by the rules of a proof.
int turnstile_is_guided(void);
int turnstile_is_exhaustive(void);

// A runtime may define this, to find the user's line behind `pc`, which is in a library's code.
// `frame` is the frame pointer of the function that holds `pc`.
const void *turnstile_blame(const void *pc, void *frame);

#ifdef __cplusplus
}
#endif

#endif
