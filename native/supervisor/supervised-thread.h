// One thread under the supervisor. This takes its samples for the rule, and carries out the rule's
// answer through the thread's `Reservation`.
#pragma once

#include <atomic>

#include "../linux/idle-time.h"
#include "../linux/sampler.h"
#include "../reservation/reservation.h"
#include "helper-thread.h"
#include "loss.h"
#include "rule/observation.h"

namespace sd {

// What the supervisor is to do with a thread.
struct Supervision {
  Bounds bounds;
  // The runtime to start with, if that much is free.
  double first_runtime = 0;
  Boosted boosted;
  // Whether the reservation is to end if the thread is given a positive nice value.
  bool gives_way = false;

  bool Resizes() const { return bounds.max > 0; }
  bool IsEmpty() const { return !Resizes() && !boosted.Any(); }
};

// What the supervisor has done with a thread, over the thread's whole life. Any thread may read it.
struct Status {
  static constexpr int kNotResized = -1;
  // A `State`, or kNotResized.
  std::atomic<int> state{kNotResized};
  // What it wants of its helper threads.
  std::atomic<Boosted> boosted{Boosted()};
  // Here a share is a runtime over the deadline.
  std::atomic<double> share{0};
  std::atomic<double> wanted_share{0};
  // The integral of `share` over time.
  std::atomic<double> reserved_time{0};
  // How often a larger runtime was refused, and how often the thread has left the policy.
  std::atomic<double> refusals{0};
  std::atomic<double> trips{0};
  std::atomic<double> time_in[kStates] = {};

  void Reset() {
    share = wanted_share = reserved_time = refusals = trips = 0;
    for (auto& time : time_in) time = 0;
  }
};

// Raised as the process ends. Supervision that began before that is over.
inline std::atomic<int> generation{0};

// All methods but `LastObservation` need the lock of the thread's record.
class SupervisedThread {
 public:
  SupervisedThread(const std::atomic<int>& tid, Reservation& reservation)
      : tid_(tid), reservation_(reservation) {}

  std::atomic<bool> active{false};
  Status status;
  Loss loss;

  // Gives the thread `least`, or more. A refusal changes nothing. EAGAIN means that the thread is
  // out of the policy, and cannot come back yet.
  int Set(const sys::Attr& least, const Supervision& supervision);

  // `Set` with the same supervision, for a thread that is not resized.
  int Retime(const sys::Attr& attr) {
    return supervision_.Resizes() ? -EINVAL : Set(attr, supervision_);
  }

  // Lets the thread go, and leaves it in or out of the policy as it is.
  void End();

  // Reconciles the thread's reservation with the kernel, and lets the thread go if that has been
  // changed from outside, or the process is ending.
  void EndIfChanged();

  // Only the supervisor may call these three.

  // Takes a sample, if the thread is resized.
  LoopObservation Observe(double now, IdleTime& idle_time);
  // With no sample, for when the lock is taken.
  LoopObservation LastObservation() const;
  // It does nothing unless there has been a sample, and no change since.
  void Obey(const LoopActions& actions, double now);

 private:
  bool IsInPolicy() const { return !reservation_.is_out_for_a_while(); }

  void TakeSample(double now, IdleTime& idle_time);
  double ThrottledFor(Server server, double now);
  void Publish(double elapsed, const char* reason = "its reservation was changed");

  int Write(double runtime, bool reclaim);
  void Resize(const LoopActions& actions);
  int KeepBandwidth(double share);
  void Leave(const LoopActions& actions);
  bool CancelLeaving();
  int Reenter(const sys::Attr& attr);
  void Return(const LoopActions& actions);
  void GiveUp();
  void Warn(const char* reason);

  const std::atomic<int>& tid_;
  Reservation& reservation_;
  int generation_ = 0;
  Supervision supervision_;
  unsigned id_ = 0;
  State state_in_policy_ = kReserved;
  // What the kernel has, or what the thread would have if it were in the policy.
  sys::Attr attr_;
  // The share that the supervisor holds for it while it is out of the policy.
  double kept_share_ = 0;
  // Why the reservation is being given up, if it is.
  const char* gives_up_for_ = nullptr;
  // Whether its present time out of the policy is in `status.trips`.
  bool trip_is_counted_ = false;

  // As of the last sample. Only the supervisor uses the first.
  LoopObservation observation_;
  bool awaits_actions_ = false;
  Sampler sampler_;
  double sampled_at_ = 0;
  double cpu_time_ = 0;
  // NaN if that sample read neither this nor `sleeps_`.
  double wait_time_ = NAN;
  double sleeps_ = NAN;
  bool runnable_ = false;
  double idle_read_at_ = 0;
  // When its CPU time last changed, or it may last have been asleep.
  double progress_at_ = 0;
};

}  // namespace sd
