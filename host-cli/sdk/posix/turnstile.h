// What Turnstile adds to a POSIX program. A call returns 0, or -1 on failure.
#ifndef TURNSTILE_H
#define TURNSTILE_H

#ifdef __cplusplus
extern "C" {
#endif

// region_enter(name, index): marks for the checker.
int region_enter(const char *, int);
int region_leave(const char *, int);

// From 0 to 63. Larger runs first.
int set_priority(int);

// pin_cpu(cpu) keeps the caller and what it later starts on that CPU, and pin_cpu(-1) on any.
int pin_cpu(int);
int cpu_count(void);

// The nanoseconds since the run began.
long nanotime(void);

// check(condition) fails the run if the condition is false. The thread runs on.
void turnstile_check(const char *, int, const char *);
#ifndef TURNSTILE_OWN_check
#define check(...) ((__VA_ARGS__) ? (void)0 : turnstile_check(__FILE__, __LINE__, #__VA_ARGS__))
#endif

#ifdef __cplusplus
}
#endif

#endif
