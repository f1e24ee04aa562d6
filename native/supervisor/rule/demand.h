// What an event loop and its helper threads both ask: how much do they need, and is
// priority of any use to them?
#pragma once

#include <algorithm>

#include "constants.h"
#include "observation.h"

namespace sd {

inline bool HasIdleTime(double no_idle_for) { return no_idle_for < kIdleLately; }

// Moves `average` towards `value`, which has held for `time`.
inline void Follow(double& average, double value, double time, double memory) {
  average += (value - average) * std::min(time / memory, 1.0);
}

class Demand {
 public:
  // The recent part of the time in which they had work, and the share that they used.
  double load() const { return load_; }
  double use() const { return use_; }
  bool is_saturated() const { return saturated_; }

  // A thread that is throttled in each `period` is not saturated until it has had a few of them.
  void Observe(const Sample& sample, double period = 0) {
    double counted = CountedPart(sample.elapsed) * sample.elapsed;
    Follow(load_, sample.runnable / sample.elapsed, counted, std::max(kLoadMemory, period));
    Follow(use_, sample.cpu / sample.elapsed, counted, kMemory);
    saturated_ = load_ > (saturated_ ? kUnsaturatedBelow : kSaturatedAbove);
    idle_for_ = HasIdleTime(sample.no_idle_for) ? idle_for_ + sample.elapsed : 0;
  }

  // Priority costs the neighbours something, and on an idle machine it gains nothing.
  bool GivesWay(bool server) const {
    return idle_for_ > kLongIdle && (saturated_ || (server && use_ > kHeavyAbove));
  }

 private:
  double load_ = 0;
  double use_ = 0;
  bool saturated_ = false;
  // For how long the machine has had idle time.
  double idle_for_ = 0;
};

}  // namespace sd
