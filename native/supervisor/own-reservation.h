// The supervisor's own reservation. It lets the supervisor run however busy the machine is, and
// it has three more uses: it keeps the bandwidth of threads that are out of the policy, it finds
// out how much is free, and its scheduling deadline shows the run queue's clock.
#pragma once

#include <atomic>

#include "../linux/sampler.h"
#include "../linux/units.h"

namespace supervisor {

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
  bool HasStandInPolicy() const;
  void PrepareToSleep();
  // The share that is free in its root domain, or `most` if that is less. It asks for no more than
  // would fill its own CPU, and takes that for enough.
  double FreeShare(double most);
  // Called when the supervisor wakes, with the time for which it had set its timer.
  void NoteWakeUp(double due);
  // The run queue's clock less ours. It errs low, so times that come from it err late.
  double ClockOffset();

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
  Sampler sampler_;
  std::atomic<double> offset_{NAN};
  double measured_at_ = -kInfinity, woke_at_ = 0;
};

// Never destroyed, since the supervisor runs on while the process exits.
inline OwnReservation& own = *new OwnReservation;

// The zero-lag time, d - q P / Q, on our clock: when the kernel takes back the bandwidth of a
// thread that left the policy after running for `ran` more. Entering again sooner can hang it.
double ZeroLagTime(Server server, double clock_offset, const sys::Attr& attr, double ran);

}  // namespace supervisor
