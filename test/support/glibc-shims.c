// What Debian's static libstdc++ takes from glibc, and musl lacks. Bun needs these to load, and the
// addon does not use them: it has its own C++ library.
#include <stdlib.h>

__attribute__((visibility("hidden"))) void* __dso_handle = &__dso_handle;
char __libc_single_threaded = 0;

// "Not found", and "registered": Bun throws no C++ exception, and its threads need no clean-up.
int _dl_find_object(void) { return -1; }
int __cxa_thread_atexit_impl(void) { return 0; }

unsigned arc4random(void) { abort(); }
void __strftime_l(void) { abort(); }
