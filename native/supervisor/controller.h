// The feedback controller behind runtime: 'auto'. It predicts the CPU time of a thread's next
// period from that of its latest ones. docs/parameters.md explains it. It makes no syscall.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "../linux/units.h"

namespace sd {

class Controller {
 public:
  Controller() = default;
  explicit Controller(double runtime) : runtime_(runtime) {}

  // What the next period should have.
  double runtime() const { return runtime_; }

  // Takes the CPU time that the thread used in the last `elapsed`. `period` is the reservation's,
  // and `job_period` that of the thread's slowest ticker.
  //
  // A cost is measured over two steps of half a period, and a new one begins at each step. With
  // whole periods, a job that always straddled their boundary would seem to cost half as much.
  void Observe(double elapsed, double cpu, double period, double job_period) {
    step_.elapsed += elapsed;
    step_.cpu += cpu;
    double length = std::max(period / 2, kSampleInterval);
    // Samples come a little early or late.
    if (step_.elapsed >= length - kSampleInterval / 2) {
      double span = std::max(step_.elapsed + last_.elapsed, period);
      double alone = step_.cpu * period / std::max(step_.elapsed, period);
      double cost = std::max(alone, (step_.cpu + last_.cpu) * period / span);
      // Where samples were left out, this one stands for their steps too. Otherwise a peak would
      // be held for longer on a slower machine.
      int steps = std::clamp(std::round(step_.elapsed / length), 1.0, kMostSamplesInGap);
      double remembered = std::min(RecentPeak(cost, job_period), kMostRemembered * period);
      while (steps-- > 0) Predict(cost, remembered);
      last_ = step_;
      step_ = {};
    }
  }

  void KeepWithin(double min, double max) { runtime_ = std::clamp(runtime_, min, max); }

 private:
  // 16 periods.
  static constexpr int kSteps = 32;
  // The margin over the largest cost: a factor, and a time for the jitter of waking up.
  static constexpr double kHeadroom = 1.05;
  static constexpr double kWakeUp = 20 * kUs;
  // The part of itself that the runtime keeps at each step down.
  static constexpr double kShrink = 0.95;
  // A surplus that is below either of these is not worth a syscall.
  static constexpr double kLeastSurplusPart = 0.04;
  static constexpr double kLeastSurplus = 40 * kUs;

  // A slow ticker's next job comes long after those 16 periods, and needs its runtime again. So up
  // to this share is kept for it. With that, reclaiming gives it the rest.
  static constexpr double kMostRemembered = 0.1;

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
    costs_[steps_++ % kSteps] = cost;
    double largest = std::max(*std::max_element(costs_.begin(), costs_.end()), least_cost);
    double needed = largest * kHeadroom + kWakeUp;
    bool shrinks = runtime_ - needed > std::max(kLeastSurplusPart * runtime_, kLeastSurplus);
    runtime_ = std::ceil(std::max(needed, shrinks ? runtime_ * kShrink : runtime_));
  }

  struct Step {
    double elapsed = 0;
    double cpu = 0;
  };

  double runtime_ = 0;
  // The step in progress, and the one before.
  Step step_;
  Step last_;
  std::array<double, kSteps> costs_ = {};
  unsigned steps_ = 0;
  double peak_ = 0;
  double earlier_peak_ = 0;
  double peak_age_ = 0;
};

}  // namespace sd
