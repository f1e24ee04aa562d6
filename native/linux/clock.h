// The addon's clock. Times are nanoseconds of CLOCK_MONOTONIC since an origin that all threads of
// the process share. A double holds whole nanoseconds for 104 days, and hosts stay up for longer.
#pragma once

#include <time.h>

#include <cstdint>

namespace sd {

inline timespec ReadMonotonic() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time;
}

inline const time_t origin_seconds = ReadMonotonic().tv_sec;

inline double Now() {
  timespec time = ReadMonotonic();
  return (time.tv_sec - origin_seconds) * 1e9 + time.tv_nsec;
}

inline timespec ToTimespec(int64_t time) {
  constexpr int64_t kBillion = 1000000000;
  return {origin_seconds + time / kBillion, time % kBillion};
}

// The time between two scheduler ticks. The coarse clock moves once in each.
inline double Tick() {
  timespec resolution = {};
  clock_getres(CLOCK_MONOTONIC_COARSE, &resolution);
  return resolution.tv_sec * 1e9 + resolution.tv_nsec;
}

}  // namespace sd
