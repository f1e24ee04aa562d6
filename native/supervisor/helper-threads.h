// Threads that do work for an event loop: libuv's pool, or V8's helpers. While a reserved thread
// depends on them they run under SCHED_RR, ahead of ordinary threads and behind reserved ones.
// They are not reserved themselves, since there can be a thousand, and each would hold bandwidth.
#pragma once

#include <atomic>
#include <vector>

#include "choose-boost.h"
#include "sampler.h"

namespace supervisor {

class HelperThreads {
 public:
  enum Boost { kNone, kNice, kRealTime };

  // `priority` is theirs under SCHED_RR.
  explicit HelperThreads(int priority) : priority_(priority) {}

  // Any thread may call these two. Add returns whether the thread is new.
  bool Add(int tid);
  int count() const { return count_; }

  // Only the supervisor may call the rest. No thread gets more than `most`.
  void Supervise(double now, Boost most);
  // Says that a thread which gives them work has run.
  void NoteCallerRan() { not_looked_at_ = helpers_.size(); }
  // Puts every thread back as it was.
  void Restore();

 private:
  // libuv's limit.
  static constexpr int kMost = 1024;

  struct Helper {
    int tid;
    double cpu_time, wait_time;
    // Whether it was seen to be runnable at the last sample.
    bool runnable = false;
    BoostHistory history = {};
    // What was last asked for, and what it got.
    Boost wanted = kNone, boost = kNone;
    int earlier_policy = 0, earlier_nice = 0;
  };

  bool AnyMayBeWaiting();
  BoostSample TakeSample(Helper& helper, double elapsed, bool may_be_waiting) const;
  void SetBoost(Helper& helper, Boost boost) const;

  const int priority_;
  std::atomic<int> tids_[kMost] = {};
  std::atomic<int> count_{0};
  std::vector<Helper> helpers_;
  BoostHistory history_;
  double sampled_at_ = 0;
  Boost most_ = kNone;
  // Whose turn it is to be looked at, and how many have not been since they may have got work.
  size_t turn_ = 0, not_looked_at_ = 0;
};

}  // namespace supervisor
