#include "idle-time.h"

#include <algorithm>

#include "sys.h"

namespace sd {

IdleTime::CpuSet& IdleTime::SetOf(int tid) {
  // Affinities seldom change, and sets that nobody has any more need not be kept for ever.
  constexpr size_t kMostSets = 64;
  cpu_set_t cpus;
  if (sched_getaffinity(tid, sizeof cpus, &cpus) != 0) memset(&cpus, 0xff, sizeof cpus);
  for (CpuSet& set : sets_) {
    if (CPU_EQUAL(&set.cpus, &cpus)) return set;
  }
  if (sets_.size() == kMostSets) sets_.clear();
  sets_.push_back({cpus});
  return sets_.back();
}

// /proc/uptime has the total of all CPUs, and takes microseconds to read. Only /proc/stat has each
// CPU's, but on a large host that can take a millisecond. So it serves only for a part of the CPUs.
double IdleTime::ReadTotal(CpuSet& set) {
  if (set.is_every_cpu) {
    // "UPTIME IDLE", in seconds with two decimals. strtod would depend on the locale.
    Text uptime = uptime_.Read();
    const char* idle = strchr(uptime.chars, ' ');
    const char* point = idle ? strchr(idle, '.') : nullptr;
    return point ? NumberAt(idle) * kSecond + NumberAt(point + 1) * 10 * kMs : NAN;
  }
  IdleTotal total = SumIdleTime(ReadWhole("/proc/stat").c_str(), set.cpus);
  if (std::isnan(total.time) || !total.covers_every_cpu) return total.time;
  set.is_every_cpu = true;
  return ReadTotal(set);
}

IdleTime::Reading IdleTime::Read(int tid, double now) {
  // Reading may take this share of a CPU. Where it is slow, it is done less often.
  constexpr double kMostShare = 0.005;
  constexpr double kSmoothing = 1.0 / 8;
  constexpr double kLeastInterval = 1.5 * kSampleInterval;
  constexpr double kLongestInterval = 500 * kMs;
  CpuSet& set = SetOf(tid);
  double interval = std::clamp(set.cost / kMostShare, kLeastInterval, kLongestInterval);
  if (now - set.counter.read_at() >= interval) {
    double cpu_before = sys::CpuTime(0);
    set.counter.Observe(now, ReadTotal(set));
    set.cost += (sys::CpuTime(0) - cpu_before - set.cost) * kSmoothing;
  }
  return {set.counter.no_idle_for(), CPU_COUNT(&set.cpus)};
}

}  // namespace sd
