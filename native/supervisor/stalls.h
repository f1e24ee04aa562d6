// Evidence on the stalls of watched threads. A thread's own counters cannot tell a synchronous
// call from a pause of the whole process, nor a busy machine from a CPU limit. The supervisor's
// thread can: it is late only in a pause, and it reads the cgroup's counters.
#pragma once

#include <atomic>

#include "../linux/sampler.h"
#include "../linux/units.h"

namespace sd {

// Running totals, which any thread may read.
struct StallCounters {
  // The time for which the supervisor was stopped, though nothing else had its CPU.
  std::atomic<double> paused{0};
  // The time for which a CPU limit has held the process's cgroups back.
  std::atomic<double> throttled{0};
  // When those two were last brought up to date.
  std::atomic<double> counted_at{0};
};

// It runs on the supervisor's thread.
class PauseDetector {
 public:
  // Takes the times at which the supervisor last woke and was next due. Returns for how long it has
  // been paused since.
  double Measure(double woke_at, double due, double now) {
    // An idle CPU of a virtual machine can take a few milliseconds to wake.
    constexpr double kLeastPause = 5 * kMs;
    double wait_time = sampler_.WaitTime();
    double late = now - due - (wait_time - wait_time_);
    wait_time_ = wait_time;
    // The pause began at any time since it last woke. Only the watched thread's own lost time is
    // ever put down to it, so this errs long.
    return late > kLeastPause ? late + (due - woke_at) : 0;
  }

 private:
  Sampler sampler_{sys::Tid()};
  double wait_time_ = NAN;
};

}  // namespace sd
