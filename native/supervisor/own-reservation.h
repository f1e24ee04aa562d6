// The supervisor's own reservation. It lets the supervisor run however busy the machine is, and it
// has two more uses: it keeps the bandwidth of threads that are out of the policy, and it finds out
// how much is free.
#pragma once

#include <atomic>

#include "../linux/sampler.h"
#include "../linux/units.h"

namespace sd {

class OwnReservation {
 public:
  static constexpr double kPeriod = 10 * kMs;
  // What the supervisor may use of a CPU.
  static constexpr double kShare = 0.02;

  // Any thread may call these three.

  // Reserves the supervisor, if it is not. False if that is refused, or not yet safe.
  bool Enter();
  // Keeps `share` for another thread, in place of `before`. A refusal changes nothing: it is EBUSY
  // for lack of bandwidth, and EPERM if the process may no longer reserve.
  int Keep(double share, double before);

  // Lets the supervisor go on under SCHED_FIFO until it has repaid an overrun. `wake` must
  // end its present or its next sleep.
  void LeaveIfThrottled(void (*wake)());

  // Only the supervisor may call the rest.

  void Adopt();
  void Leave();
  // Whether it runs under SCHED_FIFO, after `LeaveIfThrottled`.
  bool HasStandInPolicy() const;
  void PrepareToSleep();
  // The share that is free in its root domain, or `most` if that is less. It asks for no more than
  // would fill its own CPU, and takes that for enough.
  double FreeShare(double most);

  int tid() const { return tid_; }
  // When the kernel has the bandwidth of the last Leave back.
  double free_at() const { return free_at_; }

 private:
  int Set(double extra_share);

  std::atomic<int> tid_{0};
  // In millionths of a CPU, so that adding and taking away leaves nothing over.
  std::atomic<int> kept_{0};
  std::atomic<double> free_at_{0};
  std::atomic<bool> being_demoted_{false};
  // Whether the kernel refused the last `Enter` for lack of privilege.
  std::atomic<bool> forbidden_{false};
};

// Never destroyed, since the supervisor runs on while the process exits.
inline OwnReservation& own = *new OwnReservation;

}  // namespace sd
