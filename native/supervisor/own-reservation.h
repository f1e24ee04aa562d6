// The supervisor's own reservation, which lets it run however busy the machine is.
#pragma once

#include <atomic>

#include "../linux/sampler.h"
#include "rule/constants.h"

namespace sd {

class OwnReservation {
 public:
  static constexpr double kPeriod = 10 * kMs;
  static constexpr double kMostExtraShare = 0.999 - kSupervisorShare;

  // Any thread may call these three.

  // Reserves the supervisor, if it is not. False if that is refused, or not yet safe.
  bool Enter();
  // Makes it that much larger than the supervisor needs: see bandwidth-store.h.
  int SetExtraShare(double share);

  // Lets the supervisor go on under SCHED_FIFO until it has repaid an overrun. `wake` must
  // end its present or its next sleep.
  void LeaveIfThrottled(void (*wake)());

  // Only the supervisor may call the rest.

  void Adopt();
  void Leave();
  // Whether it runs under SCHED_FIFO, after `LeaveIfThrottled`.
  bool HasStandInPolicy() const;
  void PrepareToSleep();

  int tid() const { return tid_; }
  double extra_share() const { return extra_share_; }
  // When the kernel has the bandwidth of the last Leave back.
  double free_at() const { return free_at_; }

 private:
  int Write(double extra_share);

  std::atomic<int> tid_{0};
  std::atomic<double> extra_share_{0};
  std::atomic<double> free_at_{0};
  std::atomic<bool> being_demoted_{false};
  // Whether the kernel refused the last `Enter` for lack of privilege.
  std::atomic<bool> forbidden_{false};
};

// Never destroyed, since the supervisor runs on while the process exits.
inline OwnReservation& own = *new OwnReservation;

}  // namespace sd
