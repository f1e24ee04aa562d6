// Evidence on the stalls of watched threads. A thread's own counters cannot tell a synchronous
// call from a pause of the whole process, nor a busy machine from a CPU limit. The supervisor's
// thread can: it is late only in a pause, and it reads the counters of the cgroup and the machine.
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
  // The time for which the process's CPUs had no idle time.
  std::atomic<double> machine_busy{0};
  // When those three were last brought up to date.
  std::atomic<double> counted_at{0};
};

// It runs on the supervisor's thread.
class PauseDetector {
 public:
  struct Sleep {
    // When the supervisor last woke, when it was next due, and when it has woken now.
    double woke_at;
    double due;
    double now;
    bool machine_was_busy;
  };

  // Returns for how long the supervisor has been paused.
  double Measure(const Sleep& sleep) {
    // An idle CPU of a virtual machine can take a few milliseconds to wake.
    constexpr double kLeastPause = 5 * kMs;
    double wait_time = sampler_.WaitTime();
    double late = sleep.now - sleep.due - (wait_time - wait_time_);
    wait_time_ = wait_time;
    // SIGSTOP and a freezer wake a thread to stop it, so it goes to sleep more than once.
    rusage usage = {};
    getrusage(RUSAGE_THREAD, &usage);
    bool was_stopped = usage.ru_nvcsw - sleeps_ > 1;
    sleeps_ = usage.ru_nvcsw;
    // The kernel does not count every wait for a CPU. On a busy machine that is the likelier cause.
    if (!(late > kLeastPause) || (sleep.machine_was_busy && !was_stopped)) return 0;
    // The pause began at any time since it last woke. Only the watched thread's own lost time is
    // ever put down to it, so this errs long.
    return late + (sleep.due - sleep.woke_at);
  }

 private:
  Sampler sampler_{sys::Tid()};
  double wait_time_ = NAN;
  long sleeps_ = 0;
};

}  // namespace sd
