// The rule for one supervised thread: its state and its runtime. side.h has the rest.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "controller.h"
#include "sharing.h"
#include "side.h"

namespace sd {

class LoopRule {
 public:
  // `overloaded` says that reserved threads have lately taken more than the CPUs have.
  LoopActions Step(const LoopObservation& loop, const Observation& observation, bool overloaded) {
    const Bounds& bounds = loop.bounds;
    Observe(loop, observation);
    LoopActions actions;
    std::tie(actions.state, actions.state_reason) = StateInPolicy(bounds, observation);
    actions.wanted = WantedRuntime(actions.state, loop, observation);
    double grant = Grant(actions.wanted, loop, observation);
    actions.side_reason = side_.ReasonToChange(loop, observation, demand_, grant);
    actions.in_policy = actions.side_reason ? !loop.in_policy : loop.in_policy;
    actions.must_keep = bounds.guaranteed > 0 && loop.throttled_for < kInfinity;

    // On a busy machine an ordinary thread takes part in the sharing too. If it did not, those that
    // are still in the policy would grow into its share, and never find it worth leaving.
    bool needs_no_more = !loop.in_policy && HasIdleTime(loop.sample.no_idle_for);
    actions.runtime = needs_no_more ? std::min(grant, bounds.min) : grant;
    bool is_large = grant > std::max(bounds.min, kMostReclaimingShare * bounds.period);
    bool adds_to_overload = overloaded && runnable_for_ > 0;
    bool is_held_back =
        actions.state == kSaturated || actions.state == kLimited || adds_to_overload;
    actions.reclaim = bounds.reclaim && !is_large && !is_held_back;
    return actions;
  }

 private:
  static double MostRuntime(const Bounds& bounds, const Observation& observation) {
    double most = std::min(bounds.max, observation.limit * bounds.period);
    return std::max({most, bounds.guaranteed, kLeastRuntime});
  }

  void Observe(const LoopObservation& loop, const Observation& observation) {
    const auto& [bounds, sample] = std::tie(loop.bounds, loop.sample);
    demand_.Observe(sample, bounds.period);
    runnable_for_ = sample.runnable < sample.elapsed ? 0 : runnable_for_ + sample.elapsed;
    bool ran_short = loop.throttled_for > 0 || runnable_for_ >= bounds.period;
    enough_for_ = ran_short ? 0 : enough_for_ + sample.elapsed;
    controller_.Observe(loop, MostRuntime(bounds, observation));
  }

  std::pair<State, const char*> StateInPolicy(const Bounds& bounds,
                                              const Observation& observation) const {
    if (bounds.reclaim && observation.over_limit) return {kLimited, "it is over its CPU limit"};
    if (bounds.reclaim && demand_.is_saturated()) return {kSaturated, "it hardly sleeps"};
    if (enough_for_ < std::max(kRaisedFor, bounds.period)) return {kRaised, "it ran short"};
    return {kReserved, "it has enough runtime"};
  }

  double WantedRuntime(State state, const LoopObservation& loop,
                       const Observation& observation) const {
    const Bounds& bounds = loop.bounds;
    double most = MostRuntime(bounds, observation);
    if (state == kLimited) {
      double allowed = std::min(bounds.min, kLimitedPart * observation.limit * bounds.period);
      return std::max({allowed, bounds.guaranteed, kLeastRuntime});
    }
    // An ordinary thread asks for all that it could be raised to.
    if (state != kReserved || !loop.in_policy) return most;
    bool follows = bounds.automatic || enough_for_ < kFollowedFor;
    return follows ? controller_.runtime() : std::min(bounds.min, most);
  }

  double Grant(double wanted, const LoopObservation& loop, const Observation& observation) {
    const Bounds& bounds = loop.bounds;
    if (wanted <= bounds.min) return wanted;
    if (observation.bandwidth_wanted)
      return bounds.reclaim ? bounds.min : std::min(wanted, loop.runtime);
    Claim claim = {wanted / bounds.period, loop.runtime / bounds.period};
    if (!bounds.reclaim) {
      // A thread under a cap has nothing but its runtime, so it may take everything.
      claim.most_room = 0;
    } else if (bounds.server) {
      // In a cluster, a worker that is mostly asleep wants a large runtime too, for its bursts. It
      // can reclaim for those, and so makes way for a worker that has more to do.
      claim.weight = std::max(demand_.load(), kHeavyAbove);
    } else if (!demand_.is_saturated()) {
      claim.most_room = kRoomToStart;
    }
    double share = sharing_.Grant(claim, observation);
    // Out of the policy it can see only one CPU's worth of what is free. So it expects no more than
    // its part of that, or what it was last cut to.
    if (loop.in_policy) cut_to_ = share < claim.wanted ? share : 1;
    share = std::min(share, std::max(cut_to_, kKeptOverFree / (1 + kKeptOverFree)));
    return std::max(std::round(share * bounds.period), bounds.min);
  }

  Demand demand_;
  Side side_;
  Sharing sharing_;
  Controller controller_;
  // The share that it last got in the policy, if that was less than it wanted.
  double cut_to_ = 1;
  // For how long it has been runnable without a break, and has not been short of runtime.
  double runnable_for_ = 0;
  double enough_for_ = kInfinity;
};

}  // namespace sd
