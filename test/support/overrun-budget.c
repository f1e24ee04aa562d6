// Spins on a budget far below a tick, and prints how many microseconds it usually runs before it is
// throttled: about 200 if a timer enforces budgets, and much of a tick if not.
#include "attr.h"

enum { kRuntime = 200000, kPeriod = 5300000, kBursts = 21 };

static int ascending(const void* a, const void* b) { return *(const int*)a - *(const int*)b; }

int main(void) {
  int bursts[kBursts];
  if (reserve(0, kRuntime, kPeriod, kPeriod) != 0) return 1;
  // Reading the thread's CPU clock would make the kernel charge it, so gaps in the time are used.
  int64_t began = read_clock(CLOCK_MONOTONIC);
  int64_t last = began;
  for (int count = 0; count < kBursts;) {
    int64_t now = read_clock(CLOCK_MONOTONIC);
    if (now - began > 1000000000) return 1;
    if (now - last > kPeriod / 2) {
      bursts[count++] = (last - began) / 1000;
      began = now;
    }
    last = now;
  }
  int priority = 0;
  syscall(SYS_sched_setscheduler, 0, 0, &priority);
  qsort(bursts, kBursts, sizeof(int), ascending);
  printf("%d\n", bursts[kBursts / 2]);
}
