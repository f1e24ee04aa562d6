// Prints the free deadline bandwidth in the kernel's units, of which a CPU has 2^20.
#include "attr.h"
// After attr.h, which sets _GNU_SOURCE.
#include <pthread.h>

enum { kCpu = 1 << 20, kPeriod = 1 << 30 };

static void* idle(void* tid) {
  __atomic_store_n((int*)tid, syscall(SYS_gettid), __ATOMIC_RELEASE);
  sleep(60);
  return NULL;
}

static int ask(int tid, long units) { return reserve(tid, units * 1024, kPeriod, kPeriod) == 0; }

int main(void) {
  int count = sysconf(_SC_NPROCESSORS_ONLN) + 1;
  int* tids = calloc(count, sizeof(int));
  for (int i = 0; i < count; i++) {
    pthread_t thread;
    pthread_create(&thread, NULL, idle, tids + i);
    while (!__atomic_load_n(tids + i, __ATOMIC_ACQUIRE)) usleep(100);
  }
  usleep(2000);
  long whole = 0, part = 0;
  while (whole < count - 1 && ask(tids[whole], kCpu)) whole++;
  for (long step = kCpu / 2; step > 0; step /= 2) part += ask(tids[whole], part + step) ? step : 0;
  // Shrunk to nothing, so that demoting the sleepers leaks nothing. They must not exit reserved: on
  // that budget it would take them minutes.
  for (int i = 0, priority = 0; i <= whole; i++) {
    reserve(tids[i], 1024, kPeriod, kPeriod + 1);
    syscall(SYS_sched_setscheduler, tids[i], 0, &priority);
  }
  printf("%ld\n", whole * kCpu + part);
}
