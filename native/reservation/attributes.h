// Every change that the package makes to the scheduling of one of the program's threads: its
// policy, reset-on-fork, nice value and I/O class. The old values are saved here, and put back.
//
//   untouched ── Prepare ──► prepared ── Reserve, SetRealTime, SetHighestNice ──► raised
//       ▲                     │    ▲                                                │
//       └────── Restore ──────┘    └───────────── EndBoost, or it leaves ───────────┘
//
// A real-time policy brings more than CPU time, and passes some of that on:
//
//   I/O class      A thread with none gets the real-time one, which holds back everyone else's
//                  requests. So it is given the one that it had in effect.
//   Reset-on-fork  It keeps the policy from new threads and processes. It also takes away their
//   nice
//                  value, an ordinary policy, a time slice and utilisation clamps.
//   Timer slack    It is 0 under the policy, and new threads and processes keep that for good.
//
// `PassOn` gives a new thread or process what it would have inherited without us.
#pragma once

#include <atomic>

#include "../linux/sys.h"

namespace sd {

// In rising order. kNice is nice -20, for where SCHED_RR is refused or unsafe.
enum class Boost { kNone, kNice, kRealTime };

constexpr int kHighestNice = -20;

// Its fields are atomic, for signal handlers, the watchdog and the child of a fork. Any other
// caller holds the lock of the thread's record.
class Attributes {
 public:
  explicit Attributes(const std::atomic<int>& tid) : tid_(tid) {}

  bool is_untouched() const { return !is_prepared_; }
  // Whether a thread that was started since `time` may have inherited from our changes.
  bool was_changed_since(double time) const { return is_prepared_ || restored_at_ >= time; }

  // Saves what the thread has, and sets its I/O class and perhaps reset-on-fork. It may be
  // repeated.
  void Prepare(bool reset_on_fork);
  // For a thread that another program has reserved, so that what it had is unknown.
  void AssumeOrdinary();
  // fork() reads reset-on-fork first and the policy later. If both changed in between, the child
  // would be real-time for good. This is false while a fork from before `Prepare` may be under way.
  bool IsPastOldForks();
  double prepared_at() const { return prepared_at_; }

  int Reserve(const sys::Attr& attr);
  bool SetRealTime(int policy, int priority);
  bool SetHighestNice();

  Boost boost() const { return boost_; }
  // False if there is none, or someone else has scheduled the thread since.
  bool StillHasBoost() const;
  // What someone else has given the thread meanwhile stays.
  void EndBoost();

  // Gives a thread that has left the policy its earlier one.
  void RestorePolicy();
  // Puts back all the rest that is still as we set it.
  void Restore();
  // For a thread that has gone.
  void Forget();

  // For a thread that has copied one of our policies for itself.
  void TakeAwayCopy(const sys::Attr& copy);

  // The nice value that the thread would have without us.
  int OwnNice() const;
  // `heir` was started by this thread while it had the nice value `nice`. 0 is the caller.
  void PassOn(int heir, int nice) const;

 private:
  int SetPolicy(int policy, int priority, bool reset_on_fork);

  const std::atomic<int>& tid_;
  std::atomic<bool> is_prepared_{false};
  std::atomic<double> prepared_at_{0};
  std::atomic<double> restored_at_{-INFINITY};
  // Its CPU time when it got reset-on-fork, or NaN once that no longer matters.
  std::atomic<double> cpu_time_at_flag_{NAN};

  // What it had.
  std::atomic<int> policy_{sys::kOther};
  std::atomic<int> priority_{0};
  std::atomic<int> nice_{0};
  std::atomic<uint64_t> time_slice_{0};
  std::atomic<uint32_t> util_min_{0};
  std::atomic<uint32_t> util_max_{0};
  std::atomic<double> timer_slack_{NAN};
  std::atomic<bool> had_reset_on_fork_{false};

  // What we gave it. The class is 0 if it has one from its user.
  std::atomic<int> io_class_{0};
  std::atomic<Boost> boost_{Boost::kNone};
  std::atomic<int> boost_policy_{0};
  std::atomic<int> boost_priority_{0};
};

}  // namespace sd
