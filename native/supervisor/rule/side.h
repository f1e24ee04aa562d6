// Whether a supervised thread is to be in the policy, or an ordinary thread.
#pragma once

#include <utility>

#include "demand.h"

namespace sd {

class Side {
 public:
  // Null if it is to stay where it is. `grant` is the runtime that it may have in the policy.
  const char* ReasonToChange(const LoopObservation& loop, const Observation& observation,
                             const Demand& demand, double grant) {
    if (std::exchange(was_in_policy_, loop.in_policy) != loop.in_policy) lost_ = 0;
    if (loop.in_policy) return ReasonToLeave(loop, observation, demand);
    // Over a CPU limit the kernel stops it now and then, and only a guarantee holds against that.
    double runtime = observation.over_limit ? loop.bounds.guaranteed : grant;
    return ReasonToReturn(loop, demand, runtime / loop.bounds.period);
  }

 private:
  // `other_rate` is the share at which the other side would have run it while it had work.
  bool HasLostTooMuch(const Sample& sample, double other_rate) {
    double counted = CountedPart(sample.elapsed);
    double lost = other_rate > 0 ? sample.runnable - sample.cpu / other_rate : 0;
    Follow(lost_, 0, counted * sample.elapsed, kMemory);
    lost_ = std::max(lost_ + counted * lost, 0.0);
    return lost_ > kMayLose;
  }

  double RateIfOrdinary(const LoopObservation& loop, const Demand& demand) const {
    if (HasIdleTime(loop.sample.no_idle_for)) return 1;
    // To find out could cost a thread the runtime that its user gave. And the more a thread sleeps,
    // the more of an ordinary one's time would go on waiting for a CPU after each wake-up.
    return loop.bounds.guaranteed > 0 ? 0 : ordinary_rate_ * demand.load();
  }

  const char* ReasonToLeave(const LoopObservation& loop, const Observation& observation,
                            const Demand& demand) {
    const Bounds& bounds = loop.bounds;
    Follow(ordinary_rate_, 1, loop.sample.elapsed, kOrdinaryMemory);
    if (loop.throttled_for == kInfinity) return "it is throttled, with no timer to end that";
    if (!bounds.reclaim) return nullptr;
    if (loop.throttled_for > bounds.period + kMayLose) return "it is throttled to repay a debt";
    // The kernel would hold an ordinary thread to less.
    if (bounds.guaranteed >= observation.limit * bounds.period) return nullptr;
    if (HasLostTooMuch(loop.sample, RateIfOrdinary(loop, demand)))
      return "it would get more CPU time without priority";
    return demand.GivesWay(bounds.server) ? "it needs a lot, and the machine is idle" : nullptr;
  }

  const char* ReasonToReturn(const LoopObservation& loop, const Demand& demand, double share) {
    const Sample& sample = loop.sample;
    // A try of this side can be over in `kMayLose`.
    Follow(ordinary_rate_, sample.cpu / std::max(sample.runnable, 1.0), sample.runnable, kMayLose);
    if (!loop.bounds.reclaim) return "its runtime is a cap";
    // Whatever held it up while a CPU was idle, it was no lack of priority.
    if (sample.no_idle_for == 0) {
      lost_ = 0;
    } else if (HasLostTooMuch(sample, share)) {
      return "priority would give it more CPU time";
    }

    // Priority also wakes it sooner, which matters only if it sleeps.
    if (demand.is_saturated() || sample.runnable >= sample.elapsed) return nullptr;
    if (!loop.bounds.server) return "its burst is over";
    // With little to spare in its share, requests would queue for it.
    if (share < std::min(2 * demand.use(), kSaturatedAbove)) return nullptr;
    if (demand.use() < kLightBelow) return "it needs little again";
    return sample.no_idle_for > kMemory ? "the machine has no idle time" : nullptr;
  }

  bool was_in_policy_ = true;
  // The time by which the other side would be ahead with its work. It is forgotten over `kMemory`.
  double lost_ = 0;
  // The share that it got while it had work, when it was last ordinary.
  double ordinary_rate_ = 1;
};

}  // namespace sd
