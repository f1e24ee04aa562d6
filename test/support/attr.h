// sched_setattr and sched_getattr for the C programs of the tests and benchmarks.
#pragma once
#define _GNU_SOURCE
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

struct attr {
  uint32_t size, policy;
  uint64_t flags;
  int32_t nice;
  uint32_t priority;
  uint64_t runtime, deadline, period;
  uint32_t util_min, util_max;
};

static inline int reserve(int tid, uint64_t runtime, uint64_t deadline, uint64_t period) {
  struct attr attr = {sizeof attr, 6, 1, 0, 0, runtime, deadline, period, 0, 0};
  return syscall(SYS_sched_setattr, tid, &attr, 0);
}

static inline int64_t read_clock(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1000000000LL + time.tv_nsec;
}
