// The rule for a process's helper threads, taken together.
//
// A boosted thread outranks every ordinary one, and the kernel gives it no budget. So they share
// one here, as a token bucket. It counts all their CPU time, boosted or not. So they get their
// share however long their backlog is, and no boost if they get that much anyway.
#pragma once

#include <algorithm>

#include "demand.h"
#include "sharing.h"

namespace sd {

class HelpersRule {
 public:
  // `server` is whether every thread that they work for is one.
  HelpersActions Step(const Observation& observation, bool server) {
    const auto& [sample, cpus, kept] = observation.helpers;
    if (sample.elapsed > 0) {
      demand_.Observe(sample);
      share_ = cpus > 1 ? kHelpersShare : kHelpersShare / 2;
      // From then on their share is reserved, which keeps several programs from filling the
      // machine. Reserving it while they still sleep would starve the event loops of a cluster.
      if (demand_.is_saturated()) share_ = sharing_.Grant({share_, kept}, observation);
      Spend(sample, is_empty_ || GivesWay(server));
    }
    double keep = demand_.is_saturated() && !observation.bandwidth_wanted ? share_ : 0;
    if (GivesWay(server)) return {false, "they need a lot, and the machine is idle"};
    if (is_empty_) return {false, "they have used up their share", keep};
    return {true, "their event loop is reserved", keep};
  }

 private:
  bool GivesWay(bool server) const { return server && demand_.GivesWay(server); }

  void Spend(const Sample& sample, bool are_ordinary) {
    double size = share_ * kHelpersSaveFor;
    // A late sample finds boosted threads in debt, and they must make up for that.
    double most = are_ordinary ? std::max(spent_, size) : kInfinity;
    double ahead = std::max(spent_ + surplus_ + sample.cpu - share_ * sample.elapsed, 0.0);
    spent_ = std::min(ahead, most);
    surplus_ = demand_.is_saturated() ? std::min(ahead - spent_, share_ * kSurplusLasts) : 0;
    is_empty_ = spent_ >= (is_empty_ ? size / 2 : size);
  }

  Demand demand_;
  Sharing sharing_;
  double share_ = 0;
  // What is missing from a full bucket. Once that is empty, it counts as so until it is half full.
  double spent_ = 0;
  bool is_empty_ = false;
  // What they have had beyond that as ordinary threads, since they became saturated.
  double surplus_ = 0;
};

}  // namespace sd
