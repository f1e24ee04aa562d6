// The feedback controller behind runtime: 'auto'. It predicts the CPU time of a thread's next
// period from that of its latest ones. docs/parameters.md explains it. It makes no syscall.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "units.h"

namespace supervisor {

class Controller {
 public:
  Controller() = default;
  explicit Controller(double runtime) : runtime_(runtime) {}

  // What the next period should have.
  double runtime() const { return runtime_; }

  // Takes the CPU time that the thread used in the last `elapsed`.
  //
  // A cost is measured over two steps of half a period, and a new one begins at each step. With
  // whole periods, a job that always straddled their boundary would seem to cost half as much.
  void Observe(double elapsed, double cpu, double period, double min, double max) {
    step_.elapsed += elapsed;
    step_.cpu += cpu;
    double length = std::max(period / 2, kSampleInterval);
    // Samples come a little early or late.
    if (step_.elapsed >= length - kSampleInterval / 2) {
      double span = std::max(step_.elapsed + last_.elapsed, period);
      double alone = step_.cpu * period / std::max(step_.elapsed, period);
      double cost = std::max(alone, (step_.cpu + last_.cpu) * period / span);
      // Where samples were left out, this one stands for their steps too. Otherwise a peak would
      // be held for longer on a slower machine. But a thread that only slept has not shown that
      // its work is cheaper, and a slow ticker needs its runtime again at its next job.
      double most = step_.cpu > 0 ? kMostSamplesInGap : 1;
      int steps = std::clamp(std::round(step_.elapsed / length), 1.0, most);
      while (steps-- > 0) Predict(cost);
      last_ = step_;
      step_ = {};
    }
    runtime_ = std::clamp(runtime_, min, max);
  }

 private:
  // 16 periods.
  static constexpr int kSteps = 32;
  // The margin over the largest cost: a factor, and a time for the jitter of waking up.
  static constexpr double kHeadroom = 1.05, kWakeUp = 20 * kUs;
  // The part of itself that the runtime keeps at each step down.
  static constexpr double kShrink = 0.95;
  // A surplus that is below either of these is not worth a syscall.
  static constexpr double kLeastSurplusPart = 0.04, kLeastSurplus = 40 * kUs;

  // It grows at once to a little over the largest cost, and shrinks in steps.
  void Predict(double cost) {
    costs_[steps_++ % kSteps] = cost;
    double needed = *std::max_element(costs_.begin(), costs_.end()) * kHeadroom + kWakeUp;
    bool shrinks = runtime_ - needed > std::max(kLeastSurplusPart * runtime_, kLeastSurplus);
    runtime_ = std::ceil(std::max(needed, shrinks ? runtime_ * kShrink : runtime_));
  }

  struct Step {
    double elapsed = 0, cpu = 0;
  };

  double runtime_ = 0;
  Step step_, last_;
  std::array<double, kSteps> costs_ = {};
  unsigned steps_ = 0;
};

}  // namespace supervisor
