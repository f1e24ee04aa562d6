// Chooses a supervised thread's next state, from samples alone. Nothing here reads a clock or
// makes a syscall. It serves three of the four rules in docs/supervisor.md:
//
//   1. A thread that needs little CPU time, or has a ticker or a given runtime, holds its
//      reservation.
//   2. A server that needs a lot runs as an ordinary process while the machine has idle time, and
//      is reserved when it has none.
//   4. A program that never sleeps is held back, so that the rest of the machine keeps running.
//
// The states are these:
//
//   reserved    It has its fixed runtime, or what it has lately used.
//   raised      It has just run short, and has all the runtime that it may.
//   saturated   It hardly sleeps. It does not reclaim, and shares bandwidth with other processes.
//   limited     Its cgroup has used up its CPU limit. It has the least runtime, and no more.
//   ordinary    It is out of the policy. Its least runtime is kept for it, if that is free.
//
// A thread that is in the policy takes the first line that is true of it. The words on the line are
// the reason that NODE_DEBUG shows, and a test holds the code to them.
//
//   ├─ throttled, with no timer to end that ──────────────────────────► ordinary
//   ├─ its runtime is a cap, and it ran short ────────────────────────► raised
//   ├─ its runtime is a cap ──────────────────────────────────────────► reserved
//   ├─ throttled, and the kernel can hold it to its CPU limit ────────► ordinary
//   ├─ its cgroup is over its CPU limit ──────────────────────────────► limited
//   ├─ throttled for long ────────────────────────────────────────────► ordinary
//   ├─ a heavy server, and the machine has idle time ─────────────────► ordinary    rule 2
//   ├─ held back, and the machine has idle time ──────────────────────► ordinary    rule 1
//   ├─ it never sleeps, and may get more as an ordinary thread ───────► ordinary    rule 4
//   ├─ it hardly sleeps ──────────────────────────────────────────────► saturated   rule 4
//   ├─ it ran short of runtime ───────────────────────────────────────► raised      rule 1
//   └─ it has enough runtime ─────────────────────────────────────────► reserved    rule 1
//
// An ordinary thread stays so, until it comes back to the state that the lines above give it:
//
//   ├─ behind what its reservation would have given it ───────────────► back
//   ├─ the machine has no idle time ──────────────────────────────────► back        rule 2
//   └─ it needs little CPU time again ────────────────────────────────► back        rule 1
#pragma once

#include <algorithm>

#include "../linux/units.h"
#include "controller.h"
#include "demand.h"

namespace sd {

enum State { kReserved, kRaised, kSaturated, kLimited, kOrdinary, kStates };
constexpr const char* kStateNames[] = {"reserved", "raised", "saturated", "limited", "ordinary"};

// What the thread's users asked for. The first four are runtimes.
struct Bounds {
  double min = 0;
  double max = 0;
  // The most for a thread that never sleeps.
  double sustained_max = 0;
  // The part of `min` that a user gave, and which therefore holds even over a CPU limit.
  double guaranteed = 0;
  double period = 0;
  // The longest time between two jobs of an automatic ticker, or 0.
  double job_period = 0;
  // Whether the runtime follows the thread's CPU time even while it has enough.
  bool automatic = false;
  // Whether the thread may have more than its runtime. If not, the runtime is a cap.
  bool reclaim = false;
  // Whether rule 2 applies: the thread has no loop of jobs, and no runtime that a user gave.
  bool server = false;
};

// What has happened since the last sample.
struct Sample {
  double elapsed = 0;
  double cpu = 0;
  // The time for which it was running or waiting to run. It equals `elapsed` if it never slept.
  double runnable = 0;
  // Whether one of V8's helper threads is running, or waiting to run.
  bool v8_has_work = false;
  // How long it must still wait for its next budget. 0 if it is not throttled, and infinite if the
  // kernel has no timer to end the throttle.
  double throttled_for = 0;
  // The runtime that the kernel has granted, or that it would have if it were not ordinary.
  double runtime = 0;
  // The time since the CPUs that it may use last had idle time.
  double no_idle_for = kInfinity;
  // The share that its cgroup may use, and whether the cgroup has lately used more.
  double limit = kInfinity;
  bool over_limit = false;
};

struct Choice {
  State state = kReserved;
  const char* reason = "";
};

// All that is kept from one sample to the next. `choice` and `runtime` are the result.
struct History {
  Choice choice;
  double runtime = 0;
  // The choice if the thread cannot leave the policy.
  Choice in_policy;
  Controller controller;
  Demand demand;
  // The recent average of `BusyPart`.
  double load = 0;
  bool saturated = false;
  // For how long it has been runnable without any break, and without a break to speak of.
  double runnable_for = 0;
  double sleepless_for = 0;
  // For how long it has needed a lot of CPU time, and yet kept up with its work.
  double kept_up_for = 0;
  // Whether rule 4 applies.
  bool never_sleeps = false;
  // The time since it was last short of runtime.
  double enough_for = kInfinity;
  // These are for its times as an ordinary thread.
  Lag lag;
  double since_behind = kInfinity;
  double retry_interval = 0;
};

// Rule 1. After a shortage the runtime stays at its maximum for the first of these times. A fixed
// runtime then follows the thread's use, and has its own value back after the second.
constexpr double kRaisedFor = 50 * kMs;
constexpr double kFollowedFor = 500 * kMs;
// A shorter throttle than the first is not worth leaving the policy for. On a busy machine, where
// an ordinary thread gets little, one shorter than the second is not.
constexpr double kShortThrottle = 1 * kMs;
constexpr double kLongThrottle = 15 * kMs;
// An ordinary thread that has lost this much CPU time comes back, and stays for at least this long.
constexpr double kMayLose = 10 * kMs;
constexpr double kLeastStay = 200 * kMs;

// Rule 4. With this time constant, a thread that stops sleeping is saturated after about 100 ms.
constexpr double kLoadTime = 50 * kMs;
constexpr double kSaturatedAbove = 0.85;
constexpr double kUnsaturatedBelow = 0.6;
// A server at its peak also goes without sleep for a while, and must then be allowed to catch up.
// Short sleeps do not count, since a sample can miss a brief wait for V8's helpers.
constexpr double kSleeplessAbove = 0.95;
constexpr double kNeverSleepsAfter = 2 * kSecond;
// A thread that shares the bandwidth with other processes may have less than rule 4 would leave it.
// It loses nothing by the rule, and may soon try whether it gets more as an ordinary thread.
constexpr double kNeverSleepsAfterIfShort = 500 * kMs;
// A server at 86% of a CPU needs over 2 s to catch up after a pause of 200 ms, and once held to 75%
// it never would. So the time for which it has kept up is added to the time above, up to this much.
constexpr double kMostTimeToCatchUp = 8 * kSecond;
// Such a thread now and then tries being ordinary, since the load may be in other cgroups. Each
// time that it falls behind, the wait before the next try doubles.
constexpr double kFirstRetry = kSecond;
constexpr double kLastRetry = 32 * kSecond;
// It is owed so little that sharing a CPU with one other thread is no reason to come back.
constexpr double kOwedPartIfSleepless = 0.6;

// Over its CPU limit, a thread may still have this part of the limit, which the kernel does not
// count. The second is the longest that a limit stops an ordinary thread, by default.
constexpr double kLimitedPart = 0.1;
constexpr double kLimitPeriod = 100 * kMs;

inline bool HasSlept(const Sample& sample) { return sample.runnable < sample.elapsed; }

// The part of the sample in which the thread had work to do. Even an endless loop sleeps during a
// garbage collection, until V8's helpers have finished. On a crowded host that can take long.
inline double BusyPart(const History& history, const Sample& sample) {
  bool waits_for_v8 = history.saturated && sample.v8_has_work;
  return waits_for_v8 ? 1 : sample.runnable / sample.elapsed;
}

// Only leaving the policy frees such a thread.
inline bool IsHung(const Sample& sample) { return sample.throttled_for == kInfinity; }

inline bool NeverSleeps(const History& history, const Bounds& bounds, const Sample& sample) {
  bool is_short = sample.runtime < bounds.sustained_max;
  double after = is_short ? kNeverSleepsAfterIfShort : kNeverSleepsAfter;
  return history.sleepless_for > after + std::min(history.kept_up_for, kMostTimeToCatchUp);
}

inline bool IsHeavyServer(const History& history, const Bounds& bounds) {
  return bounds.server && history.demand.IsHeavy();
}

inline double MostRuntime(const History& history, const Bounds& bounds, const Sample& sample) {
  double max = bounds.reclaim && history.never_sleeps ? bounds.sustained_max : bounds.max;
  return std::max({bounds.guaranteed, std::min(max, sample.limit * bounds.period), kLeastRuntime});
}

inline void Observe(History& history, const Bounds& bounds, const Sample& sample) {
  double counted = CountedPart(sample.elapsed) * sample.elapsed;
  double step = counted / std::max(kLoadTime, bounds.period);
  history.load += (BusyPart(history, sample) - history.load) * step;
  history.saturated = history.load > (history.saturated ? kUnsaturatedBelow : kSaturatedAbove);
  history.sleepless_for =
      history.load > kSleeplessAbove ? history.sleepless_for + sample.elapsed : 0;
  history.runnable_for = HasSlept(sample) ? 0 : history.runnable_for + sample.elapsed;
  bool ran_short = sample.throttled_for > 0 || history.runnable_for >= bounds.period;
  history.enough_for = ran_short ? 0 : history.enough_for + sample.elapsed;
  history.since_behind += sample.elapsed;
  if (history.since_behind > 2 * kLastRetry) history.retry_interval = 0;
  history.demand.Observe(sample.elapsed, sample.cpu);
  if (history.sleepless_for == 0)
    history.kept_up_for = history.demand.IsHeavy() ? history.kept_up_for + sample.elapsed : 0;
  history.never_sleeps = NeverSleeps(history, bounds, sample);
  double most = MostRuntime(history, bounds, sample);
  history.controller.Observe(sample.elapsed, sample.cpu, bounds.period, bounds.job_period);
  history.controller.KeepWithin(std::min(bounds.min, most), most);
}

inline Choice StateInPolicy(const History& history, const Bounds& bounds, const Sample& sample) {
  bool ran_short = history.enough_for < std::max(kRaisedFor, bounds.period);
  if (!bounds.reclaim && ran_short) return {kRaised, "its runtime is a cap, and it ran short"};
  if (!bounds.reclaim) return {kReserved, "its runtime is a cap"};
  if (sample.over_limit) return {kLimited, "its cgroup is over its CPU limit"};
  if (history.saturated) return {kSaturated, "it hardly sleeps"};
  if (ran_short) return {kRaised, "it ran short of runtime"};
  return {kReserved, "it has enough runtime"};
}

inline double RuntimeIn(State state, const History& history, const Bounds& bounds,
                        const Sample& sample) {
  if (state == kLimited) {
    double allowed = std::min(bounds.min, kLimitedPart * sample.limit * bounds.period);
    return std::max({bounds.guaranteed, allowed, kLeastRuntime});
  }
  double most = MostRuntime(history, bounds, sample);
  if (state != kReserved) return most;
  bool follows = bounds.automatic || history.enough_for < kFollowedFor;
  return follows ? history.controller.runtime() : std::min(bounds.min, most);
}

// Null if a thread that would be in `state` is to stay in the policy.
inline const char* ReasonToLeave(State state, const History& history, const Bounds& bounds,
                                 const Sample& sample) {
  if (IsHung(sample)) return "throttled, with no timer to end that";
  if (!bounds.reclaim) return nullptr;
  if (state == kLimited) {
    bool gains = sample.throttled_for > 0 && bounds.guaranteed < sample.limit * bounds.period;
    return gains ? "throttled, and the kernel can hold it to its CPU limit" : nullptr;
  }
  // A saturated thread is throttled in every period, by design.
  double usual_throttle = state == kSaturated ? 2 * bounds.period : 0;
  if (sample.throttled_for > usual_throttle + kLongThrottle) return "throttled for long";
  if (HasIdleTime(sample.no_idle_for)) {
    if (IsHeavyServer(history, bounds)) return "a heavy server, and the machine has idle time";
    bool held_back = state == kSaturated || sample.throttled_for > kShortThrottle;
    if (held_back && history.since_behind > kLeastStay)
      return "held back, and the machine has idle time";
  }
  bool may_retry = bounds.guaranteed == 0 && history.since_behind > history.retry_interval;
  if (history.never_sleeps && may_retry)
    return "it never sleeps, and may get more as an ordinary thread";
  return nullptr;
}

// The share below which an ordinary thread would be better off in the policy.
inline double OwedShare(State state, const History& history, const Bounds& bounds,
                        const Sample& sample) {
  // A saturated thread may have less than it wants, since it shares with other processes.
  double runtime =
      state == kSaturated ? std::min(sample.runtime, history.runtime) : history.runtime;
  double part = history.never_sleeps ? kOwedPartIfSleepless : Lag::kOwedPart;
  return std::max(part * runtime, bounds.guaranteed) / bounds.period;
}

// Null if an ordinary thread, which in the policy would be in `state`, is to stay ordinary.
inline const char* ReasonToReturn(State state, History& history, const Bounds& bounds,
                                  const Sample& sample) {
  double owed_share = OwedShare(state, history, bounds, sample);
  history.lag.Observe(sample.elapsed, owed_share * sample.runnable, sample.cpu);
  bool heavy_server = IsHeavyServer(history, bounds);
  if (heavy_server && StillHasIdleTime(sample.no_idle_for, history.lag)) return nullptr;
  double may_lose = bounds.server ? kServerMayLose : kMayLose;
  if (sample.over_limit) may_lose += owed_share * kLimitPeriod;
  if (history.lag.lost() > may_lose) {
    history.since_behind = 0;
    if (history.never_sleeps)
      history.retry_interval = std::clamp(2 * history.retry_interval, kFirstRetry, kLastRetry);
    return "behind what its reservation would have given it";
  }
  if (!bounds.reclaim) return "its runtime is a cap";
  // Only a thread that sleeps can be woken late. To one that hardly does, only its share matters.
  if (history.saturated || !HasSlept(sample)) return nullptr;
  return heavy_server ? "the machine has no idle time" : "it needs little CPU time again";
}

inline History Choose(History history, const Bounds& bounds, const Sample& sample) {
  Observe(history, bounds, sample);
  Choice in_policy = history.in_policy = StateInPolicy(history, bounds, sample);
  history.runtime = RuntimeIn(in_policy.state, history, bounds, sample);
  if (history.choice.state == kOrdinary) {
    const char* reason = ReasonToReturn(in_policy.state, history, bounds, sample);
    if (reason) history.choice = {in_policy.state, reason};
  } else if (const char* reason = ReasonToLeave(in_policy.state, history, bounds, sample)) {
    history.lag = {};
    history.choice = {kOrdinary, reason};
  } else {
    history.choice = in_policy;
  }
  return history;
}

}  // namespace sd
