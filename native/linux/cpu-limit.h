// A cgroup's CPU limit binds ordinary threads only: the kernel neither stops a deadline or
// real-time thread at it, nor counts their time against it. This does the counting for them.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "kernel-file.h"
#include "units.h"

namespace sd {

// The CPU time that a cgroup has used beyond its limit. It makes no syscall.
class Excess {
 public:
  // `usage` is the cgroup's total so far.
  void Charge(double now, double usage, double quota, double period) {
    // An excess is made up for over at most this long.
    constexpr double kLongestDebt = kSecond;
    double share = quota / period;
    double excess = excess_ + (usage - usage_) - share * (now - charged_at_);
    if (!std::isnan(excess)) excess_ = std::clamp(excess, 0.0, quota + share * kLongestDebt);
    is_over_quota_ = excess_ > quota;
    usage_ = usage;
    charged_at_ = now;
  }

  bool IsOverQuota() const { return is_over_quota_; }

 private:
  double usage_ = NAN;
  double charged_at_ = 0;
  double excess_ = 0;
  bool is_over_quota_ = false;
};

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
    // The cgroup's total, as last read.
    double throttled = NAN;
    Excess excess = {};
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
