// The feedback controller behind runtime: 'auto'. It predicts the CPU time of a thread's next
// period from that of its latest ones. docs/parameters.md explains it.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "constants.h"
#include "observation.h"

namespace sd {

class Controller {
 public:
  // What the next period should have.
  double runtime() const { return runtime_; }

  // A cost is measured over two steps of half a period, and a new one begins at each step. With
  // whole periods, a job that always straddled their boundary would seem to cost half as much.
  void Observe(const LoopObservation& loop, double most) {
    double period = loop.bounds.period;
    if (runtime_ == 0) runtime_ = loop.runtime;
    step_.elapsed += loop.sample.elapsed;
    step_.cpu += loop.sample.cpu;
    double length = std::max(period / 2, kSampleInterval);
    // Samples come a little early or late.
    if (step_.elapsed >= length - kSampleInterval / 2) {
      double span = std::max(step_.elapsed + last_.elapsed, period);
      double alone = step_.cpu * period / std::max(step_.elapsed, period);
      double cost = std::max(alone, (step_.cpu + last_.cpu) * period / span);
      // Where samples were left out, this one stands for their steps too. Otherwise a peak would
      // be held for longer on a slower machine.
      int steps = std::clamp(std::round(step_.elapsed / length), 1.0, kMostSamplesInGap);
      double kept =
          std::min(RecentPeak(cost, loop.bounds.job_period), kMostKeptForNextJob * period);
      while (steps-- > 0) Predict(cost, kept);
      last_ = step_;
      step_ = {};
    }
    runtime_ = std::clamp(runtime_, std::min(loop.bounds.min, most), most);
  }

 private:
  // The largest cost of the last one or two `job_period`s.
  double RecentPeak(double cost, double job_period) {
    peak_age_ += step_.elapsed;
    if (peak_age_ > job_period) {
      earlier_peak_ = peak_;
      peak_ = peak_age_ = 0;
    }
    peak_ = std::max(peak_, cost);
    return std::max(peak_, earlier_peak_);
  }

  // It grows at once to a little over the largest cost, and shrinks in steps.
  void Predict(double cost, double least_cost) {
    costs_[steps_++ % kCostsRemembered] = cost;
    double largest = std::max(*std::max_element(costs_.begin(), costs_.end()), least_cost);
    double needed = largest * kHeadroom + kWakeUp;
    double smaller = runtime_ * (1 - kShrinkBy);
    runtime_ = std::ceil(smaller > needed ? smaller : std::max(needed, runtime_));
  }

  struct Step {
    double elapsed = 0;
    double cpu = 0;
  };

  double runtime_ = 0;
  // The step in progress, and the one before.
  Step step_;
  Step last_;
  std::array<double, kCostsRemembered> costs_ = {};
  unsigned steps_ = 0;
  double peak_ = 0;
  double earlier_peak_ = 0;
  double peak_age_ = 0;
};

}  // namespace sd
