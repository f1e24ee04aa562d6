// What the supervisor's rule is told, and what it answers.
#pragma once

#include <functional>
#include <vector>

#include "../../linux/units.h"

namespace sd {

// What a thread's users asked for. The first three are runtimes.
struct Bounds {
  double min = 0;
  // 0 for a thread that is not resized, and only has its helpers boosted.
  double max = 0;
  // The part of `min` that a user gave, and which therefore holds even over a CPU limit.
  double guaranteed = 0;
  double period = 0;
  // The longest time between two jobs of an automatic ticker, or 0.
  double job_period = 0;
  // Whether the runtime follows the thread's CPU time even while it has enough.
  bool automatic = false;
  // Whether the thread may have more than its runtime. If not, the runtime is a cap.
  bool reclaim = false;
  // Whether it has no loop of jobs, and no runtime that a user gave.
  bool server = false;
};

// What a thread, or all helper threads together, did since their last sample.
struct Sample {
  // 0 if there is no new sample.
  double elapsed = 0;
  double cpu = 0;
  // The time spent running or waiting to run. It equals `elapsed` if there was no sleep.
  double runnable = 0;
  // The time since the CPUs that they may use last had idle time.
  double no_idle_for = kInfinity;
};

// A supervised thread. Most are event loops.
struct LoopObservation {
  // It changes when the thread's supervision begins afresh.
  unsigned id = 0;
  Bounds bounds;
  Sample sample;
  bool in_policy = true;
  // The runtime that it has, or that is kept for it while it is out of the policy.
  double runtime = 0;
  // How long it must still wait for its next budget. Infinity if it is hung.
  double throttled_for = 0;
  bool wants_helpers = false;
};

struct HelpersObservation {
  Sample sample;
  int cpus = 1;
  // The share that is kept for them.
  double kept = 0;
};

struct Observation {
  double now = 0;
  std::vector<LoopObservation> loops;
  HelpersObservation helpers;
  // The share that the process's cgroup may use, and whether it has lately used more.
  double limit = kInfinity;
  bool over_limit = false;
  // A reservation of this process has just been refused, so raised runtimes must make way.
  bool bandwidth_wanted = false;
  // The supervisor has missed a deadline of its own.
  bool is_late = false;
  // What a step takes, on average.
  double step_cost = 0;
  // The share that is free, or its argument if that is less. It is read only on request, since that
  // is costly.
  std::function<double(double)> free_share;
};

// docs/supervisor.md has a table of these.
enum State { kReserved, kRaised, kSaturated, kLimited, kOrdinary, kStates };
constexpr const char* kStateNames[] = {"reserved", "raised", "saturated", "limited", "ordinary"};

// How things are to be. The rule says so again at each step, so what cannot be done now can wait.
struct LoopActions {
  // Its state while it is in the policy, and why.
  State state = kReserved;
  const char* state_reason = "";
  bool in_policy = true;
  // Why it is to change sides, if it is.
  const char* side_reason = nullptr;
  // Whether it may leave only if its least runtime can be kept for it.
  bool must_keep = false;
  // What it would have with bandwidth to spare, and what it is to have or to be kept for it.
  double wanted = 0;
  double runtime = 0;
  bool reclaim = false;
};

struct HelpersActions {
  bool boosted = false;
  const char* reason = "";
  // The share to keep for them.
  double keep = 0;
};

struct Actions {
  // One for each of the observation's loops.
  std::vector<LoopActions> loops;
  HelpersActions helpers;
  // The time until the next step.
  double interval = 0;
};

}  // namespace sd
