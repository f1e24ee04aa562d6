// How much of the machine's bandwidth a thread may have, beyond its least.
//
// Processes do not talk to each other. Each only leaves some bandwidth free, in proportion to what
// it keeps. They all see the same free bandwidth, so their shares settle in those proportions.
#pragma once

#include <algorithm>

#include "constants.h"
#include "observation.h"

namespace sd {

// All but `weight` are shares.
struct Claim {
  double wanted;
  double held;
  // From 0 to 1. With half the weight, it keeps half as much beside the same free bandwidth.
  double weight = 1;
  // It never leaves more than this free. By default, what a thread with a whole CPU leaves.
  double most_room = 1 / kKeptOverFree;
};

class Sharing {
 public:
  // As much of the claim as may be had.
  double Grant(const Claim& claim, const Observation& observation) {
    // Under overload, asking can take several periods, and would put off the cure.
    if (observation.is_late) return std::min(claim.wanted, claim.held);
    bool is_answered = claim.wanted <= asked_ || granted_ < asked_;
    if (!is_answered || observation.now > asked_at_ + kGrantLasts) Ask(claim, observation);
    return std::min(claim.wanted, granted_);
  }

 private:
  void Ask(const Claim& claim, const Observation& observation) {
    double kept_over_free = kKeptOverFree * claim.weight;
    double room = std::min(claim.most_room, claim.wanted / kept_over_free);
    double needed = claim.wanted + room - claim.held;
    double free = observation.free_share(needed);
    double available = claim.held + free;
    double affordable = available - std::min(claim.most_room, available / (1 + kept_over_free));
    asked_at_ = observation.now;
    asked_ = claim.wanted;
    // Rounding must not make a whole grant look as if it was cut.
    granted_ = affordable + 1e-12;
  }

  double asked_at_ = -kInfinity;
  double asked_ = 0;
  double granted_ = 0;
};

}  // namespace sd
