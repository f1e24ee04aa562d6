// How much of the machine's bandwidth a thread may keep beyond its least runtime. It serves rule 4
// of docs/supervisor.md. Nothing here reads a clock or makes a syscall.
//
// Processes do not talk to each other. Each only leaves some bandwidth free, in proportion to what
// it keeps. They all see the same free bandwidth, so their shares settle in those proportions.
#pragma once

#include <algorithm>

#include "choose.h"

namespace sd {

// All that these methods take and return are runtimes.
class Sharing {
 public:
  Sharing(const History& history, const Bounds& bounds) {
    // In a cluster, a worker that is mostly asleep wants a large runtime too, for its bursts. It
    // can reclaim for those, and so makes way for a worker that has more to do.
    if (bounds.server && !history.saturated) kept_over_free_ *= std::max(history.load, kLeastLoad);
    if (!bounds.reclaim) {
      // A thread under a cap has nothing but its runtime, so it may take everything.
      most_room_ = 0;
    } else if (bounds.server || history.saturated) {
      // What a saturated thread with a whole CPU leaves. With that much free, nobody is short.
      most_room_ = bounds.period / kKeptOverFree;
    } else {
      most_room_ = kRoomToStart * bounds.period;
    }
  }

  // What must stay free beside `runtime`.
  double RoomBeside(double runtime) const {
    return std::min(most_room_, runtime / kept_over_free_);
  }

  // The most that the thread may keep of `available`, which is what it has and what is free.
  double RuntimeOutOf(double available) const {
    return available - std::min(most_room_, available / (1 + kept_over_free_));
  }

 private:
  // No thread keeps more than this many times what it leaves free, unless it leaves `most_room_`.
  static constexpr double kKeptOverFree = 1.5;
  // A server with a lower load counts as having this one.
  static constexpr double kLeastLoad = 1.0 / 3;
  // The share on which one more process can start.
  static constexpr double kRoomToStart = 0.15;

  double kept_over_free_ = kKeptOverFree;
  double most_room_ = 0;
};

}  // namespace sd
