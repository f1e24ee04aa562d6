// The supervisor counts time in nanoseconds, as doubles. A share is a part of one CPU.
#pragma once

#include <limits>

namespace supervisor {

constexpr double kUs = 1e3, kMs = 1e6, kSecond = 1e9;
constexpr double kInfinity = std::numeric_limits<double>::infinity();

// The time between two samples of a busy thread.
constexpr double kSampleInterval = 5 * kMs;

}  // namespace supervisor
