// The watchdog is the thread that frees the supervisor when that is throttled for long, as after a
// stall of a virtual machine. Until then nothing ends the helpers' boost, and if they fill every
// CPU, an ordinary watchdog cannot run. So it outranks them for as long as they are real-time.
#pragma once

#include <atomic>

#include "../linux/sys.h"

namespace sd {

// Under SCHED_FIFO, this outranks every helper that the supervisor has boosted.
constexpr int kAboveHelpersPriority = 3;

class Watchdog {
 public:
  // Makes the calling thread the watchdog. It must never exit.
  void Adopt() { tid_ = sys::Tid(); }

  // Only the supervisor may call these two. A policy that came from someone else stays.

  void Raise() {
    if (raised_ || tid_ == 0 || sys::GetScheduler(tid_) != sys::kOther) return;
    raised_ = sys::SetScheduler(tid_, sys::kFifo, kAboveHelpersPriority) == 0;
  }

  void Lower() {
    if (raised_ && sys::GetScheduler(tid_) == sys::kFifo) sys::SetScheduler(tid_, sys::kOther, 0);
    raised_ = false;
  }

 private:
  std::atomic<int> tid_{0};
  bool raised_ = false;
};

inline Watchdog watchdog;

}  // namespace sd
