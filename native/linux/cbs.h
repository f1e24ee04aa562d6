// The times that follow from the state of a reserved thread's Constant Bandwidth Server. Nothing
// here reads a clock or makes a syscall.
#pragma once

#include "sys.h"
#include "units.h"

namespace sd {

// As /proc shows it. Both are NaN if the thread is not reserved, or the kernel hides them.
struct Server {
  // The runtime left in this period, the kernel's q. It is negative after an overrun.
  double budget = NAN;
  // The scheduling deadline, the kernel's d, on the run queue's clock.
  double deadline = NAN;
};

// The run queue's clock less ours. The true value is up to `error` less than `value`.
struct ClockOffset {
  double value = NAN;
  double error = NAN;
};

// On our clock, and up to `error` early. NaN where the server or the clock is unknown.
struct ServerTimes {
  double deadline_at = NAN;
  // When the thread's use of the CPU will have evened out to its share: d - q P / Q.
  double zero_lag_at = NAN;
  // When its next period starts, which ends a throttle.
  double next_period_at = NAN;
  double error = NAN;
};

// The part of a CPU that is reserved. Earning a runtime takes that runtime divided by this.
inline double ShareOf(const sys::Attr& attr) {
  return static_cast<double>(attr.runtime) / attr.period;
}

inline ServerTimes TimesOf(Server server, const sys::Attr& attr, ClockOffset offset) {
  ServerTimes times;
  times.deadline_at = server.deadline - offset.value;
  times.zero_lag_at = times.deadline_at - server.budget / ShareOf(attr);
  times.next_period_at = times.deadline_at - attr.deadline + attr.period;
  times.error = offset.error;
  return times;
}

// A thread that has been on a run queue for this long without running is taken to stay there.
constexpr double kHungAfter = 250 * kMs;

// Until when a thread that has been runnable for `stuck_for` without running will stay so. It is 0
// if that is too short to tell, and infinity if the thread is hung: its throttle should have ended
// long ago. That befalls one that enters the policy before the kernel's zero-lag timer has fired,
// or after a careless release. Where the kernel hides budgets, `stuck_for` alone must do.
inline double StuckUntil(double next_period_at, double stuck_for, double now) {
  if (stuck_for <= kHungAfter) return 0;
  return now - next_period_at < kHungAfter ? next_period_at : kInfinity;
}

// For a thread that has left the policy.
struct ReleaseTimes {
  // When the kernel takes its bandwidth back. Entering again before then can hang the thread.
  double free_at = 0;
  // When its old deadline and timer have passed too, so that other parameters would start afresh.
  double reenter_at = 0;
};

// Allows for the kernel's timer to fire.
constexpr double kTimerSlack = 2 * kMs;

// The kernel notices a spent budget at a tick, and a thread can miss one.
inline double LongestOverrun(double tick) { return 2 * tick; }

// From the parameters alone: a period, and repaying the longest overrun.
inline ReleaseTimes WorstReleaseTimes(const sys::Attr& attr, double now, double tick) {
  double time = now + attr.period + LongestOverrun(tick) / ShareOf(attr);
  return {time, time};
}

// For a thread that left while on a run queue, having run for at most `ran` since `times` were
// read. `ran` is NaN if that is unknown.
inline ReleaseTimes TimesAfterLeaving(const ServerTimes& times, const sys::Attr& attr, double ran,
                                      double now, double tick) {
  if (std::isnan(times.zero_lag_at)) return WorstReleaseTimes(attr, now, tick);
  double charged = std::fmin(ran, attr.runtime + LongestOverrun(tick));
  double zero_lag_at = std::max(times.zero_lag_at + times.error, now) + charged / ShareOf(attr);
  double free_at = zero_lag_at + kTimerSlack;
  double timer_ends_at = times.next_period_at + times.error + kTimerSlack;
  return {free_at, std::max({free_at, timer_ends_at, now + attr.period})};
}

}  // namespace sd
