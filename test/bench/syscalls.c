// syscalls TID COUNT: the nanoseconds that one sched_getattr and one sched_setattr take on a
// thread.
#include "../support/attr.h"

int main(int argc, char** argv) {
  if (argc < 3) return 2;
  int tid = atoi(argv[1]), count = atoi(argv[2]), failed = 0;
  struct attr attr;
  int64_t start = read_clock(CLOCK_MONOTONIC);
  for (int i = 0; i < count; i++) failed |= syscall(SYS_sched_getattr, tid, &attr, sizeof attr, 0);
  int64_t middle = read_clock(CLOCK_MONOTONIC);
  for (int i = 0; i < count; i++)
    failed |= reserve(tid, 1000000 + i % 2 * 1000, 10000000, 10000000);
  int64_t end = read_clock(CLOCK_MONOTONIC);
  printf("{\"get\": %f, \"set\": %f}\n", (double)(middle - start) / count,
         (double)(end - middle) / count);
  return failed != 0;
}
