// Rule 2 of docs/supervisor.md, which an event loop and its helper threads both follow: priority
// does only harm while nobody is in the way. Nothing here reads a clock or makes a syscall.
#pragma once

#include <algorithm>

#include "../linux/units.h"

namespace sd {

// The kernel counts idle time in steps of 10 ms. A machine has idle time if the count has grown
// this recently.
constexpr double kIdleLately = 50 * kMs;
// Even a machine with room to spare is full for a moment now and then. So an ordinary thread that
// is keeping up waits this long before it takes the machine to be busy.
constexpr double kBusyForLong = 250 * kMs;

// It is not keeping up if it has lost this much CPU time. With less, the workers of a cluster would
// take priority whenever they got in each other's way.
constexpr double kServerMayLose = 35 * kMs;

// Whether a thread, or a group of threads, needs a lot of CPU time.
class Demand {
 public:
  // Takes the CPU time that was used in the last `elapsed`.
  void Observe(double elapsed, double cpu) {
    double counted = CountedPart(elapsed) * elapsed;
    share_ += (cpu / elapsed - share_) * std::min(counted / kAveragedOver, 1.0);
    light_for_ = share_ > (IsHeavy() ? kLightBelow : kHeavyAbove) ? 0 : light_for_ + elapsed;
  }

  bool IsHeavy() const { return light_for_ < kHeavyFor; }

 private:
  // It becomes heavy quickly, since a rise in traffic under priority delays the neighbours. It
  // becomes light slowly, since requests come in bursts.
  static constexpr double kAveragedOver = 40 * kMs;
  static constexpr double kHeavyFor = 400 * kMs;
  static constexpr double kHeavyAbove = 0.35;
  static constexpr double kLightBelow = 0.2;

  double share_ = 0;
  double light_for_ = kInfinity;
};

// How much CPU time an ordinary thread has lost, against what priority would have given it.
class Lag {
 public:
  // `owed` is what it should have got in the last `elapsed`, and `cpu` what it did get.
  void Observe(double elapsed, double owed, double cpu) {
    lost_ = std::clamp(lost_ + CountedPart(elapsed) * (owed - cpu), 0.0, kMostRemembered);
  }

  double lost() const { return lost_; }

  // The part of its reserved share that an ordinary thread is owed. Without a margin, several busy
  // processes would leave the policy and come back for ever.
  static constexpr double kOwedPart = 0.85;

 private:
  static constexpr double kMostRemembered = 150 * kMs;

  double lost_ = 0;
};

// Whether heavy work may begin to run without priority. `no_idle_for` is the time since its CPUs
// last had idle time.
inline bool HasIdleTime(double no_idle_for) { return no_idle_for < kIdleLately; }

// Whether the count grew at the very last reading.
inline bool HasIdleTimeNow(double no_idle_for) { return no_idle_for == 0; }

// Whether heavy work may go on without priority. What it lost while a CPU was idle was not for lack
// of priority, and is taken off `lag`.
inline bool StillHasIdleTime(double no_idle_for, Lag& lag) {
  if (HasIdleTimeNow(no_idle_for)) lag = {};
  return no_idle_for < (lag.lost() > kServerMayLose ? kIdleLately : kBusyForLong);
}

}  // namespace sd
