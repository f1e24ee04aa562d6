// Finds and samples all of the process's helper threads, and carries out what choose-boost.h makes
// of them. Only the supervisor's thread uses it.
#pragma once

#include <vector>

#include "../linux/idle-time.h"
#include "thread-table.h"

namespace sd {

class HelperThreads {
 public:
  // What the event loops that the threads work for want, and allow.
  struct Needs {
    Boosted roles;
    // No thread gets more than this, for the reason given.
    Boost most = Boost::kRealTime;
    const char* reason = "their event loop is reserved";
    // Whether rule 2 applies to all of those event loops.
    bool server = true;
    // One of them, on whose CPUs idle time counts.
    int tid = 0;
    // The CPU time that they have used since the last call.
    double cpu = 0;
  };

  ~HelperThreads();

  // `roles_changed` says that `needs.roles` or the role of a thread may have changed.
  void Supervise(double now, const Needs& needs, bool roles_changed, IdleTime& idle_time);

  // Whether they were at work at the last sample.
  bool are_busy() const { return busy_; }
  // Whether one of V8's was runnable then.
  bool v8_has_work() const { return v8_has_work_; }

 private:
  static void Restore(const std::vector<ThreadRecord*>& records);
  void Select(Boosted roles);
  double OthersCpuTime();
  bool AnyMayBeWaiting();
  LookAt WhichToLookAt();
  double UnseenCpuTime(double helpers_cpu);
  BoostSample TakeSamples(double elapsed, bool others_have_run, bool counts_unseen);
  void SetBoosts(const Needs& needs);

  unsigned list_version_ = 0;
  std::vector<ThreadRecord*> helpers_;
  // The rest of the process's threads.
  std::vector<ThreadRecord*> others_;
  GroupBoost choice_;
  // What they have, and the most that the event loops last allowed.
  Boost boost_ = Boost::kNone;
  Boost most_ = Boost::kNone;
  IdleTime::Reading idle_;

  double checked_at_ = 0;
  double sampled_at_ = 0;
  double loops_ran_at_ = 0;
  bool busy_ = false;
  bool any_runnable_ = false;
  bool v8_has_work_ = false;
  bool any_never_sleeps_ = false;
  bool any_boost_waits_ = false;
  // The CPU time of all threads but the supervisor, and the part of its growth that is the loops'.
  double process_cpu_ = 0;
  double loops_cpu_ = 0;
  // What all threads but those and the supervisor have used since the last sample.
  double unsampled_cpu_ = 0;
  // The part of the process's CPU time that has been put down to some thread.
  double seen_cpu_ = NAN;
  // Whose turn it is to be looked at, and how many have not been since they may have got work.
  size_t turn_ = 0;
  size_t not_looked_at_ = 0;
};

}  // namespace sd
