// A cgroup's CPU limit binds ordinary threads only: the kernel neither stops a deadline or
// real-time thread at it, nor counts their time against it. This does the counting for them.
#pragma once

#include <string>
#include <vector>

#include "kernel-file.h"
#include "units.h"

namespace sd {

// The limits of this process's cgroup and of its visible ancestors, in cgroup v1 or v2.
class CpuLimits {
 public:
  // Reads them again. They can change, and so can the process's cgroup.
  void Refresh();

  // Takes note of what each limited cgroup has used, in all its processes and under any policy.
  void Charge(double now);

  // The tightest limit, as a share. Infinity if there is none.
  double share() const;

  // Whether a cgroup is more than one period's quota ahead of its limit.
  bool exceeded() const;

  // For how long a limit has held ordinary threads back since the last call, summed over CPUs.
  double NewlyThrottled();

 private:
  struct Limit {
    std::string folder;
    KernelFile usage_file;
    KernelFile stat_file;
    double quota = 0;
    double period = 0;
    // The cgroup's totals, as last read.
    double usage = NAN;
    double throttled = NAN;
    double charged_at = 0;
    // The CPU time that it has used beyond its limit.
    double excess = 0;
  };

  void Locate(const std::string& membership);
  double ReadUsage(Limit& limit) const;

  std::string membership_;
  bool version_2_ = false;
  // The process's own cgroup first, and then each ancestor.
  std::vector<std::string> folders_;
  std::vector<Limit> limits_;
};

}  // namespace sd
