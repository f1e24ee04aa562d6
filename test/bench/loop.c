// loop RUNTIME PERIOD WORK JOBS, in nanoseconds: the plain C periodic loop that ours is held
// against.
#include "../support/attr.h"

int main(int argc, char** argv) {
  if (argc < 5) return 2;
  int64_t period = atoll(argv[2]), work = atoll(argv[3]), jobs = atoll(argv[4]), ran = 0;
  int64_t* latencies = calloc(jobs, sizeof(int64_t));
  if (reserve(0, atoll(argv[1]), period, period) != 0) return perror("sched_setattr"), 1;
  int64_t cpu = read_clock(CLOCK_THREAD_CPUTIME_ID), origin = read_clock(CLOCK_MONOTONIC);
  for (int64_t index = 0; index < jobs; index++) {
    int64_t release = origin + index * period;
    struct timespec until = {release / 1000000000, release % 1000000000};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
    int64_t start = read_clock(CLOCK_MONOTONIC);
    index = (start - origin) / period;  // after a stall, the newest job
    if (index < jobs) latencies[ran++] = start - origin - index * period;
    while (work > 0 && read_clock(CLOCK_MONOTONIC) < start + work) continue;
  }
  cpu = read_clock(CLOCK_THREAD_CPUTIME_ID) - cpu;
  int priority = 0;
  syscall(SYS_sched_setscheduler, 0, 0, &priority);
  printf("{\"cpuTime\": %ld, \"latencies\": [", (long)cpu);
  for (int64_t i = 0; i < ran; i++) printf(i ? ",%ld" : "%ld", (long)latencies[i]);
  puts("]}");
}
