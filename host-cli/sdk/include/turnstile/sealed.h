// host-cli has answered every question about a file that it could see in the program. One that
// macros piece together gets "no", so that a submission learns nothing about the host's files.
#undef __has_include
#undef __has_include_next
#undef __has_embed
#define __has_include(name) 0
#define __has_include_next(name) 0

// Without Landlock, nothing else keeps `_Pragma("GCC dependency ...")` from a file.
#ifdef TURNSTILE_NO_PRAGMA
#undef _Pragma
#endif
