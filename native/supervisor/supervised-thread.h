// One thread under the supervisor. This takes its samples, and carries out what choose.h makes of
// them, through the thread's `Reservation`.
#pragma once

#include <atomic>

#include "../linux/idle-time.h"
#include "../linux/sampler.h"
#include "../reservation/reservation.h"
#include "choose.h"
#include "helper-thread.h"
#include "loss.h"
#include "own-reservation.h"

namespace sd {

// What holds for all threads at one moment.
struct Surroundings {
  double now = 0;
  // The share that the process's cgroup may use, and whether it has lately used more.
  double limit = kInfinity;
  bool over_limit = false;
  // A reservation of this process has just been refused, so every raised runtime must make way.
  bool bandwidth_wanted = false;
  // Reserved threads have lately taken more than the CPUs have. Several that reclaim at once can,
  // since the kernel counts what is unused for each CPU alone.
  bool overloaded = false;
  // Whether one of V8's helper threads was runnable when they were last sampled.
  bool v8_has_work = false;
  IdleTime idle_time;
};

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
  // What it wants of its helper threads, and whether rule 2 applies to it.
  std::atomic<Boosted> boosted{Boosted()};
  std::atomic<bool> server{false};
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

// All methods need the lock of the thread's record.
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

  // Takes one sample, and acts on it. Returns the CPU time that the thread has used since the last.
  double Supervise(Surroundings& surroundings);

 private:
  bool IsInPolicy() const { return !reservation_.is_out_for_a_while(); }

  Sample TakeSample(Surroundings& surroundings);
  double ThrottledFor(Server server, double now);
  void Publish(double elapsed);

  double AffordableRuntime(const Surroundings& surroundings, double held);
  int Write(double runtime, bool reclaim);
  void Resize(const Surroundings& surroundings);

  int KeepBandwidth(double share);
  void KeepWhileOrdinary(const Surroundings& surroundings);
  void Leave(const Surroundings& surroundings, bool is_hung);
  bool CancelLeaving();
  int Reenter(const sys::Attr& attr);
  void Return(const Surroundings& surroundings);
  void GiveUp();

  const std::atomic<int>& tid_;
  Reservation& reservation_;
  int generation_ = 0;
  Supervision supervision_;
  History history_;
  // What the kernel has, or what the thread would have if it were in the policy.
  sys::Attr attr_;
  // The share that the supervisor holds for it while it is out of the policy.
  double kept_share_ = 0;
  double next_share_check_ = 0;
  bool was_refused_ = false;
  // Why the reservation is being given up, if it is.
  const char* gives_up_for_ = nullptr;
  // Whether its present time out of the policy is in `status.trips`.
  bool trip_is_counted_ = false;

  // As of the last sample.
  Sampler sampler_;
  double sampled_at_ = 0;
  double cpu_time_ = 0;
  // NaN if that sample read neither this nor `sleeps_`.
  double wait_time_ = NAN;
  double sleeps_ = NAN;
  bool runnable_ = false;
  double no_idle_for_ = kInfinity;
  double idle_read_at_ = 0;
  // When its CPU time last changed, or it may last have been asleep.
  double progress_at_ = 0;
};

}  // namespace sd
