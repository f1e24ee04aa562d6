// Chooses whether helper threads may be boosted, from samples alone. A boosted thread outranks
// every ordinary one, and the kernel gives it no budget. So it gets one here, as a token bucket.
//
//   boosted ───── the bucket is empty ──────────────────────────────────────► stepped back
//   stepped back ─┬─ out of work, and the bucket is half full ──────────────► boosted
//                 └─ the bucket is full, and a trial is due ────────────────► boosted
//
// Threads that have stepped back get little CPU time on a busy machine, whether or not they are
// still saturated. Only a trial tells the two apart, and each failed one doubles the wait.
#pragma once

#include <algorithm>

#include "units.h"

namespace supervisor {

// The share that the threads may use for ever, and the CPU time that they may use beyond it.
struct BoostBounds {
  double share, burst;
};

struct BoostSample {
  double elapsed = 0, cpu = 0;
  // The time spent waiting for a CPU.
  double wait = 0;
  bool asleep = true;
};

struct BoostHistory {
  bool boosted = true;
  // What is missing from a full bucket.
  double used = 0;
  double in_state_for = 0, trial_interval = 0;
};

inline BoostHistory ChooseBoost(BoostHistory history, BoostBounds bounds,
                                const BoostSample& sample) {
  constexpr double kFirstTrial = 2 * kSecond, kLastTrial = 16 * kSecond;
  // Boosted threads wait only for real-time threads. Counting that too keeps the helpers of
  // several processes, each within its own share, from filling the machine between them.
  double demand = sample.cpu + (history.boosted ? sample.wait : 0);
  history.used =
      std::clamp(history.used + demand - bounds.share * sample.elapsed, 0.0, bounds.burst);
  history.in_state_for += sample.elapsed;
  bool boosted = history.used < bounds.burst;
  if (!history.boosted) {
    boosted = (sample.asleep && history.used <= bounds.burst / 2) ||
              (history.used == 0 && history.in_state_for > history.trial_interval);
  }
  if (boosted == history.boosted) return history;
  if (!boosted) {
    double longer = history.in_state_for < kSecond ? 2 * history.trial_interval : 0;
    history.trial_interval = std::clamp(longer, kFirstTrial, kLastTrial);
  }
  history.boosted = boosted;
  history.in_state_for = 0;
  return history;
}

}  // namespace supervisor
