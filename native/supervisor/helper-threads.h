// Finds and samples all of the process's helper threads, and boosts them as the rule says. Only the
// supervisor's thread uses it.
#pragma once

#include <vector>

#include "../linux/idle-time.h"
#include "thread-table.h"

namespace sd {

class HelperThreads {
 public:
  // The supervised threads that they work for.
  struct Loops {
    Boosted roles;
    // One of them, on whose CPUs idle time counts, and what its last sample said of that.
    int tid = 0;
    double no_idle_for = kInfinity;
    // The CPU time that they have used since the last call.
    double cpu = 0;
  };

  ~HelperThreads();

  // `roles_changed` says that `loops.roles` or the role of a thread may have changed.
  HelpersObservation Observe(double now, const Loops& loops, bool roles_changed,
                             IdleTime& idle_time);

  // Real-time helpers would outrank a supervisor that is an ordinary thread.
  void Obey(const HelpersActions& actions, bool supervisor_has_priority);

 private:
  static void Restore(const std::vector<ThreadRecord*>& records);
  void Select(Boosted roles);
  bool IsSampleDue(double now);
  double OthersCpuTime();
  double UnseenCpuTime(double helpers_cpu);
  double SampleEach(bool counts_unseen);
  void LookForWaiting(double no_idle_for);
  Sample TakeSample(double now, const Loops& loops, IdleTime& idle_time);

  unsigned list_version_ = 0;
  std::vector<ThreadRecord*> helpers_;
  // The rest of the process's threads.
  std::vector<ThreadRecord*> others_;
  Boost boost_ = Boost::kNone;
  // Whether a thread may lack that boost, or have been scheduled by its user.
  bool needs_boosting_ = false;
  bool real_time_is_safe_ = false;
  double kept_share_ = 0;
  int cpus_ = 1;

  double checked_at_ = 0;
  double sampled_at_ = 0;
  double loops_ran_at_ = 0;
  // Whether they were at work at the last sample, and the id of one that was runnable then, or 0.
  bool busy_ = false;
  int runnable_ = 0;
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
