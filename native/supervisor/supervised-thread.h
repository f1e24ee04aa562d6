// One thread under the supervisor: it takes the samples, and carries out what choose.h makes of
// them.
#pragma once

#include <atomic>
#include <functional>

#include "../linux/idle-time.h"
#include "../linux/sampler.h"
#include "../linux/signals.h"
#include "choose.h"
#include "helper-thread.h"
#include "own-reservation.h"

namespace supervisor {

// What holds for all threads at one moment.
struct Surroundings {
  double now = 0;
  double limit = kInfinity;
  bool over_limit = false;
  // A reservation of this process has just been refused, so every raised runtime must make way.
  bool bandwidth_wanted = false;
  IdleTime idle_time;
};

// What a thread's holders want of the supervisor.
struct Request {
  Bounds bounds;
  // The runtime to start with, if that much is free.
  double first_runtime = 0;
  Boosted boosted;

  bool Resizes() const { return bounds.max > 0; }
  bool IsEmpty() const { return !Resizes() && !boosted.Any(); }
};

// What the supervisor has done with a thread, over the thread's whole life. Any thread may read it.
struct Status {
  // -1 while the supervisor does not resize the thread.
  std::atomic<int> state{-1};
  // Set from before the thread leaves the policy until it is back.
  std::atomic<bool> out_of_policy{false};
  // What it wants of its helper threads, and whether rule 2 applies to it.
  std::atomic<Boosted> boosted{Boosted()};
  std::atomic<bool> server{false};
  // Here a share is a runtime over the deadline.
  std::atomic<double> share{0}, wanted_share{0}, refusals{0}, trips{0};
  // The integral of `share` over time.
  std::atomic<double> reserved_time{0};
  std::atomic<double> time_in[kStates] = {};

  void Reset() {
    share = wanted_share = refusals = trips = reserved_time = 0;
    for (auto& time : time_in) time = 0;
  }
};

// Raised as the process ends. Supervision that began before that is over.
inline std::atomic<int> generation{0};

// All methods need the lock of the thread's record.
class SupervisedThread {
 public:
  explicit SupervisedThread(const std::atomic<int>& tid) : tid(tid) {}

  std::atomic<bool> active{false};
  Status status;
  // Called on the supervisor's thread, if the kernel no longer lets the thread into the policy.
  std::function<void()> on_lost;

  const Request& request() const { return request_; }

  // Gives the thread `attr`, whose runtime is the least that it is to have. A refusal changes
  // nothing. EAGAIN means that the thread is out of the policy, and cannot yet come back.
  int Set(const sys::Attr& attr, const Request& request);

  // Leaves the thread as it is. If that is out of the policy, it returns from when it may enter
  // again, and else 0.
  double End();

  // Takes one sample, and acts on it. Returns the CPU time that the thread has used since the last.
  double Supervise(Surroundings& surroundings);

 private:
  enum Phase { kInPolicy, kLeaving, kOutOfPolicy };

  bool WasChangedFromOutside() const;
  Sample TakeSample(Surroundings& surroundings, double cpu_time);
  double ThrottledFor(double now);
  void Publish(double elapsed);

  int Write(double runtime, bool reclaim);
  double AffordableRuntime(const Surroundings& surroundings, double held);
  void Resize(const Surroundings& surroundings);

  void StartLeaving(const Surroundings& surroundings);
  void FinishLeaving();
  void NoteLeft();
  bool CancelLeaving();
  int Reenter(const sys::Attr& attr);
  int KeepBandwidth(double share);
  void KeepWhileOrdinary(const Surroundings& surroundings);
  void Return(const Surroundings& surroundings);

  const std::atomic<int>& tid;
  int generation_ = 0;
  Request request_;
  History history_;
  // What the kernel has, or what the thread would have if it were in the policy.
  sys::Attr attr_;
  double next_share_check_ = 0;
  bool was_refused_ = false;

  Sampler sampler_;
  Server server_;
  double sampled_at_ = 0, cpu_time_ = 0, wait_time_ = NAN, sleeps_ = NAN;
  bool runnable_ = false;
  double no_idle_for_ = kInfinity;
  double idle_read_at_ = 0;
  // When its CPU time last changed, or it was last asleep.
  double progress_at_ = 0;

  Phase phase_ = kInPolicy;
  LeaveRequest leave_request_{kNotAsked};
  double cpu_at_server_ = 0, clock_offset_ = NAN, kept_share_ = 0, reenter_at_ = 0;
};

}  // namespace supervisor
