// The addon counts time in nanoseconds, as doubles. A share is a part of one CPU.
#pragma once

#include <algorithm>
#include <limits>

namespace sd {

constexpr double kUs = 1e3;
constexpr double kMs = 1e6;
constexpr double kSecond = 1e9;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The kernel counts bandwidth in these parts of a CPU, and accepts no shorter runtime than this.
constexpr double kBandwidthUnit = 1 << 20;
constexpr double kLeastRuntime = 1024;

// The time between two samples of a busy thread.
constexpr double kSampleInterval = 5 * kMs;
// A gap between samples counts as at most this many. A longer one may be a stall of the whole
// machine, which says nothing of the thread.
constexpr double kMostSamplesInGap = 4;

// The part that counts, of a sample that covers `elapsed`.
inline double CountedPart(double elapsed) {
  return std::min(1.0, kMostSamplesInGap * kSampleInterval / elapsed);
}

}  // namespace sd
