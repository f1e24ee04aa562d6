// The supervisor's rule. Nothing in this folder reads a clock or makes a syscall, so the tests run
// it on a simulated host. It follows three sentences:
//
//   1. A thread has priority while that gets it more CPU time, or gets it sooner, than being an
//      ordinary thread would. See side.h.
//   2. Priority covers a limited share of a CPU, which shrinks when other programs want theirs.
//      Beyond that share, it competes like any other thread. See sharing.h and helpers.h.
//   3. A light thread, a ticker and a runtime that you gave keep their reservation. A heavy server
//      gives up priority while the machine has long been idle. See `GivesWay` in demand.h.
#pragma once

#include <algorithm>
#include <map>

#include "helpers.h"
#include "loop.h"

namespace sd {

// All that is kept from one step to the next.
struct RuleState {
  // By the id of each.
  std::map<unsigned, LoopRule> loops;
  HelpersRule helpers;
  // When the supervisor last missed a deadline, when a thread last used half of a CPU, and when
  // anything last ran.
  double late_at = -kInfinity;
  double busy_at = -kInfinity;
  double active_at = -kInfinity;
};

template <typename Holds>
bool AnyLoop(const Observation& observation, Holds holds) {
  return std::any_of(observation.loops.begin(), observation.loops.end(), holds);
}

inline std::vector<LoopActions> StepLoops(RuleState& state, const Observation& observation) {
  // Several threads that reclaim at once can take more than the CPUs have, since the kernel counts
  // what is unused for each CPU alone. By the end of this time they are found to be saturated.
  if (observation.is_late) state.late_at = observation.now;
  bool overloaded = observation.now < state.late_at + kMemory;

  std::map<unsigned, LoopRule> rules;
  std::vector<LoopActions> actions;
  for (const LoopObservation& loop : observation.loops) {
    rules.insert(state.loops.extract(loop.id));
    bool is_sampled = loop.sample.elapsed > 0;
    actions.push_back(is_sampled ? rules[loop.id].Step(loop, observation, overloaded)
                                 : LoopActions());
  }
  state.loops = std::move(rules);
  return actions;
}

inline HelpersActions StepHelpers(RuleState& state, const Observation& observation) {
  using Loop = const LoopObservation&;
  bool server =
      !AnyLoop(observation, [](Loop it) { return it.wants_helpers && !it.bounds.server; });
  HelpersActions actions = state.helpers.Step(observation, server);
  // They would preempt the thread that they work for.
  if (!AnyLoop(observation, [](Loop it) { return it.wants_helpers && it.in_policy; }))
    return {false, "no thread that they work for is in the policy"};
  if (observation.over_limit) return {false, "they are over their CPU limit"};
  return actions;
}

// Waking up is most of a step's cost, so there are fewer while there is little to see.
inline double NextInterval(RuleState& state, const Observation& observation) {
  using Loop = const LoopObservation&;
  double now = observation.now;
  if (AnyLoop(observation,
              [](Loop it) { return it.in_policy && it.sample.cpu > kSampleInterval / 2; }))
    state.busy_at = now;
  // A server's least runtime carries it through the start of a burst. A ticker's may not.
  auto is_active = [](Loop it) {
    return it.bounds.max > 0 && (it.sample.cpu > 0 || !it.bounds.server);
  };
  if (AnyLoop(observation, is_active)) state.active_at = now;
  int samples = now < state.busy_at + kMemory ? 1 : now < state.active_at + kMemory ? 2 : 4;

  // With many threads, or on a slow machine, the supervisor would otherwise be throttled.
  double share = std::min(kSupervisorShare, kSupervisorPartOfLimit * observation.limit);
  // Over its limit, with no thread in the policy, the process has nothing to be restrained.
  bool is_held =
      observation.over_limit && !AnyLoop(observation, [](Loop it) { return it.in_policy; });
  double longest = is_held ? 4 * kLongestInterval : kLongestInterval;
  return std::clamp(observation.step_cost / share, samples * kSampleInterval, longest);
}

inline Actions Step(RuleState& state, const Observation& observation) {
  Actions actions;
  actions.loops = StepLoops(state, observation);
  actions.helpers = StepHelpers(state, observation);
  actions.interval = NextInterval(state, observation);
  return actions;
}

}  // namespace sd
