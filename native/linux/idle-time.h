// Finds out when a thread's CPUs last had idle time. Every process reads the same counters, so the
// workers of a cluster come to the same answer without talking to each other.
#pragma once

#include <sched.h>

#include <algorithm>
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

// Finds when CPUs last had idle time, from readings of their total. It makes no syscall.
class IdleCounter {
 public:
  // The kernel shows the total in steps of this size.
  static constexpr double kStep = 10 * kMs;

  void Observe(double now, double total) {
    double growth = total - total_;
    // Even on a full machine, idle moments of microseconds add up to a step now and then.
    bool is_lone_step = growth < 2 * kStep && now - grew_at_ > kLoneAfter;
    // Where readings are far apart, the idle time is taken to have come first, on one CPU.
    if (growth > 0 && !is_lone_step) idle_at_ = std::min(now, read_at_ + growth);
    if (growth > 0) grew_at_ = now;
    total_ = total;
    read_at_ = now;
  }

  double read_at() const { return read_at_; }
  double no_idle_for() const { return read_at_ - idle_at_; }

 private:
  static constexpr double kLoneAfter = 150 * kMs;

  double total_ = NAN;
  double read_at_ = -kInfinity;
  double grew_at_ = -kInfinity;
  double idle_at_ = -kInfinity;
};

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
    IdleCounter counter = {};
    // What a reading usually takes.
    double cost = 0;
  };

  CpuSet& SetOf(int tid);
  double ReadTotal(CpuSet& set);

  std::vector<CpuSet> sets_;
  KernelFile uptime_{"/proc/uptime"};
};

}  // namespace sd
