// Chooses a supervised thread's next state, from samples alone. Nothing here reads a clock or
// makes a syscall. test/unit/supervisor-choice.test.js holds the code to this diagram.
//
//   reserved    It has its fixed runtime, or what it has lately used. It reclaims.
//   raised      It has just run short, and has all the runtime that it may. It reclaims.
//   saturated   It hardly sleeps. It does not reclaim, and shares bandwidth with other processes.
//   limited     Its cgroup has used up its CPU limit. It has the least runtime, and no more.
//   ordinary    It is out of the policy, because that gives it more. Its bandwidth is kept for it.
//
// A thread that is in the policy takes the first line that is true of it:
//
//   sample ─┬─ over the CPU limit ─┬─ throttled, and the limit allows more ─► ordinary
//           │                      └─ otherwise ────────────────────────────► limited
//           ├─ throttled for long ──────────────────────────────────────────► ordinary
//           ├─ throttled or saturated, with a CPU to spare ─────────────────► ordinary
//           ├─ saturated ─┬─ no guarantee to keep, and a trial is due ──────► ordinary
//           │             └─ otherwise ─────────────────────────────────────► saturated
//           ├─ lately throttled, or runnable for a whole period ────────────► raised
//           └─ otherwise ───────────────────────────────────────────────────► reserved
//
// An ordinary thread comes back, to the state that the lines above then give:
//
//   sample ─┬─ calm again ──────────────────────────────────────────────────► back
//           ├─ behind what its reservation would have given it ─────────────► back
//           └─ otherwise ───────────────────────────────────────────────────► ordinary
//
// A thread whose runtime is a cap (reclaim: false) is only ever reserved or raised.
#pragma once

#include <algorithm>

#include "controller.h"
#include "units.h"

namespace supervisor {

// In the order of STATES in lib/supervisor/usage.ts.
enum State { kReserved, kRaised, kSaturated, kLimited, kOrdinary, kStates };

// What the thread's holders asked for. The first three are runtimes.
struct Bounds {
  double min = 0, max = 0;
  // The part of `min` that a user gave, and which therefore holds even over a CPU limit.
  double guaranteed = 0;
  double period = 0;
  // Whether the runtime follows the thread's CPU time even while it is calm.
  bool automatic = false;
  // Whether the runtime is a floor. If not, it is a cap.
  bool reclaim = false;
};

// What has happened since the last sample.
struct Sample {
  double elapsed = 0, cpu = 0;
  // The time for which it was running or waiting to run. It equals `elapsed` if it never slept.
  double runnable = 0;
  // How long it must still wait for its next budget. 0 if it is not throttled.
  double throttled_for = 0;
  // The runtime that the kernel has granted, or that is kept for it while it is ordinary.
  double runtime = 0;
  // Whether the machine has no more runnable threads than CPUs.
  bool spare_cpu = false;
  // The share that its cgroup may use, and whether the cgroup has lately used more.
  double limit = kInfinity;
  bool over_limit = false;
};

// All that is kept from one sample to the next. `state` and `runtime` are the choice.
struct History {
  State state = kReserved;
  double runtime = 0;
  Controller controller;
  // The part of the recent past for which the thread was runnable.
  double load = 0;
  bool saturated = false;
  double runnable_for = 0;
  // The time since it was last short of budget.
  double calm_for = kInfinity;
  // While ordinary: the share that it would have had, and how far it has fallen behind that.
  double owed_share = 0, behind = 0;
  // The time since being ordinary last gave it less, and how long to wait with the next trial.
  double since_failed_trial = kInfinity, trial_interval = 0;
};

// With this time constant, a thread that stops sleeping is saturated after about 100 ms.
constexpr double kLoadTime = 50 * kMs;
constexpr double kSaturatedAbove = 0.85, kCalmBelow = 0.6;
// How long the runtime stays at its maximum after a shortage, and a fixed one above its own value.
constexpr double kRaisedFor = 50 * kMs, kFollowedFor = 500 * kMs;
// A shorter throttle than the first is not worth a trip out of the policy. On a busy machine,
// where an ordinary thread gets little, one shorter than the second is not.
constexpr double kShortThrottle = 1 * kMs, kLongThrottle = 15 * kMs;
// An ordinary thread may get this part of its reserved share, and fall this far behind besides.
// Without a margin, several saturated processes would go in and out for ever.
constexpr double kOwedPart = 0.85, kMostBehind = 10 * kMs;
// After a failed trial: how long a spare CPU is not believed, and the range of waits for the next.
constexpr double kLeastStay = 200 * kMs, kFirstTrial = kSecond, kLastTrial = 32 * kSecond;
// Over the limit, a thread may still have this part of it, which the limit does not count.
constexpr double kLimitedPart = 0.1;
// The longest that a cgroup's limit stops an ordinary thread, with the default cpu.max period.
constexpr double kLimitPeriod = 100 * kMs;
// The kernel's least runtime.
constexpr double kMinRuntime = 1024;

inline bool HasSlept(const Sample& sample) { return sample.runnable < sample.elapsed; }

// The part of the sample that counts.
inline double Weight(const Sample& sample) {
  return std::min(1.0, kMostSamplesInGap * kSampleInterval / sample.elapsed);
}

inline double LimitedRuntime(const Bounds& bounds, const Sample& sample) {
  double allowed = std::min(bounds.min, kLimitedPart * sample.limit * bounds.period);
  return std::max({bounds.guaranteed, allowed, kMinRuntime});
}

inline double MostRuntime(const Bounds& bounds, const Sample& sample) {
  return std::max(
      {bounds.guaranteed, std::min(bounds.max, sample.limit * bounds.period), kMinRuntime});
}

inline void Observe(History& history, const Bounds& bounds, const Sample& sample) {
  double step = Weight(sample) * sample.elapsed / std::max(kLoadTime, bounds.period);
  history.load += (sample.runnable / sample.elapsed - history.load) * step;
  history.saturated = history.load > (history.saturated ? kCalmBelow : kSaturatedAbove);
  history.runnable_for = HasSlept(sample) ? 0 : history.runnable_for + sample.elapsed;
  bool short_of_budget = sample.throttled_for > 0 || history.runnable_for >= bounds.period;
  history.calm_for = short_of_budget ? 0 : history.calm_for + sample.elapsed;
  history.since_failed_trial += sample.elapsed;
  double most = MostRuntime(bounds, sample);
  history.controller.Observe(sample.elapsed, sample.cpu, bounds.period, std::min(bounds.min, most),
                             most);
}

inline State StateInPolicy(const History& history, const Bounds& bounds, const Sample& sample) {
  if (bounds.reclaim && sample.over_limit) return kLimited;
  if (bounds.reclaim && history.saturated) return kSaturated;
  return history.calm_for < std::max(kRaisedFor, bounds.period) ? kRaised : kReserved;
}

inline double RuntimeIn(State state, const History& history, const Bounds& bounds,
                        const Sample& sample) {
  double most = MostRuntime(bounds, sample);
  if (state == kLimited) return LimitedRuntime(bounds, sample);
  if (state != kReserved) return most;
  bool follows = bounds.automatic || history.calm_for < kFollowedFor;
  return follows ? history.controller.runtime() : std::min(bounds.min, most);
}

inline bool ShouldLeave(State state, const History& history, const Bounds& bounds,
                        const Sample& sample) {
  if (!bounds.reclaim) return false;
  if (state == kLimited)
    return sample.throttled_for > 0 && bounds.guaranteed < sample.limit * bounds.period;
  // A saturated thread is throttled in every period, by design.
  if (sample.throttled_for > kLongThrottle + (state == kSaturated ? 2 * bounds.period : 0))
    return true;
  bool held_back = state == kSaturated || sample.throttled_for > kShortThrottle;
  if (held_back && sample.spare_cpu && history.since_failed_trial > kLeastStay) return true;
  // Even on a busy machine an ordinary thread may get more, if the load is in other cgroups.
  return state == kSaturated && bounds.guaranteed == 0 &&
         history.since_failed_trial > history.trial_interval;
}

inline bool ShouldComeBack(History& history, const Bounds& bounds, const Sample& sample) {
  double owed = history.owed_share * sample.runnable;
  history.behind = std::max(0.0, history.behind + Weight(sample) * (owed - sample.cpu));
  if (history.behind > kMostBehind + (sample.over_limit ? history.owed_share * kLimitPeriod : 0)) {
    history.since_failed_trial = 0;
    history.trial_interval = std::clamp(2 * history.trial_interval, kFirstTrial, kLastTrial);
    return true;
  }
  if (history.since_failed_trial > 2 * kLastTrial) history.trial_interval = 0;
  return !bounds.reclaim || (!history.saturated && HasSlept(sample));
}

// The share below which an ordinary thread would be better off in the policy.
inline double OwedShare(double runtime, const Bounds& bounds) {
  return std::max(kOwedPart * runtime, bounds.guaranteed) / bounds.period;
}

inline History Choose(History history, const Bounds& bounds, const Sample& sample) {
  Observe(history, bounds, sample);
  State state = StateInPolicy(history, bounds, sample);
  history.runtime = RuntimeIn(state, history, bounds, sample);
  history.owed_share = OwedShare(state == kSaturated ? sample.runtime : history.runtime, bounds);
  if (history.state == kOrdinary) {
    if (ShouldComeBack(history, bounds, sample)) history.state = state;
  } else if (ShouldLeave(state, history, bounds, sample)) {
    history.behind = 0;
    history.state = kOrdinary;
  } else {
    history.state = state;
  }
  return history;
}

}  // namespace supervisor
