// Finds out when a thread's CPUs last had idle time. Every process reads the same counters, so the
// workers of a cluster come to the same answer without talking to each other.
#pragma once

#include <sched.h>

#include <vector>

#include "kernel-file.h"
#include "units.h"

namespace sd {

struct IdleTotal {
  double time = NAN;
  bool covers_every_cpu = true;
};

// Adds up the idle time of `cpus` in the text of /proc/stat. Its lines for CPUs are
// "cpuN USER NICE SYSTEM IDLE ...", in hundredths of a second.
inline IdleTotal SumIdleTime(const char* stat, const cpu_set_t& cpus) {
  IdleTotal total;
  for (const char* line = strstr(stat, "\ncpu"); line; line = strstr(line + 1, "\ncpu")) {
    if (CPU_ISSET(atoi(line + strlen("\ncpu")), &cpus)) {
      total.time = (std::isnan(total.time) ? 0 : total.time) + NumberAt(line, 4) * 10 * kMs;
    } else {
      total.covers_every_cpu = false;
    }
  }
  return total;
}

class IdleTime {
 public:
  struct Reading {
    // The time since the CPUs last had idle time.
    double no_idle_for = kInfinity;
    int cpus = 1;
  };

  // For the CPUs on which thread `tid` may run. Threads with the same CPUs share one reading.
  Reading Read(int tid, double now);

 private:
  struct CpuSet {
    cpu_set_t cpus;
    // Unknown at first, which counts as no.
    bool is_every_cpu = false;
    double total = NAN;
    double read_at = -kInfinity;
    double idle_at = -kInfinity;
    // What a reading usually takes.
    double cost = 0;
  };

  CpuSet& SetOf(int tid);
  double ReadTotal(CpuSet& set);

  std::vector<CpuSet> sets_;
  KernelFile uptime_{"/proc/uptime"};
};

}  // namespace sd
