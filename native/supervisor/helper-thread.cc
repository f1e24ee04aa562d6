#include "helper-thread.h"

#include <sched.h>

#include <utility>

#include "heirs.h"

namespace sd {
namespace {

// In a full collection V8's helpers can fill every CPU for tens of milliseconds. At the same
// priority, the jobs that requests are waiting for would wait for them.
int PriorityOf(Role role) { return role == Role::kV8 ? 1 : kHighestHelperPriority; }

}  // namespace

// Another program may have reserved it, and may yet give it back the boost as its earlier policy.
void HelperThread::Restore() {
  if (state_.has_prepared && sys::IsOwnThread(tid_) && !sys::IsReserved(tid_))
    attributes_.Restore();
  state_ = {};
  cpu_time_ = NAN;
}

void HelperThread::StepDown() {
  attributes_.EndBoost();
  state_ = {};
}

void HelperThread::Reset() {
  role = Role::kOther;
  state_ = {};
  cpu_time_ = NAN;
}

double HelperThread::NewCpuTime() {
  double before = std::exchange(cpu_time_, sys::CpuTime(tid_));
  state_.has_run |= cpu_time_ > before;
  return cpu_time_ > before ? cpu_time_ - before : 0;
}

bool HelperThread::SetBoost(Boost wanted) {
  if (role == Role::kNeverBoosted) wanted = Boost::kNone;
  // A thread that has run may have scheduled itself, as piscina's do with niceIncrement.
  bool may_have_changed = std::exchange(state_.has_run, false) && wanted != Boost::kNone;
  bool same_role = state_.boost != Boost::kRealTime || state_.priority == PriorityOf(role);
  // The watchdog can end a boost too.
  bool unchanged = wanted == state_.asked && same_role && state_.boost == attributes_.boost();
  if (unchanged && !may_have_changed) return true;
  // The thread has gone, and its id may be another process's by now.
  if (!sys::IsOwnThread(tid_)) return true;
  // As in `Restore`.
  if (sys::IsReserved(tid_)) return true;
  if (unchanged && attributes_.StillHasBoost()) return true;
  attributes_.EndBoost();
  bool is_done = wanted == Boost::kNone || Raise(wanted);
  state_.asked = is_done ? wanted : Boost::kNone;
  state_.boost = attributes_.boost();
  return is_done;
}

bool HelperThread::Raise(Boost boost) {
  int nice = sys::Nice(tid_);
  // Node's own threads have the nice value that the whole program was started with.
  bool niced = role == Role::kOther && nice != 0 && nice != sys::Nice(getpid());
  state_.is_users = niced || (sys::GetScheduler(tid_) & ~sys::kResetOnFork) != SCHED_OTHER;
  if (state_.is_users) {
    if (std::exchange(state_.has_prepared, false)) attributes_.Restore();
    return true;
  }
  attributes_.Prepare(/*reset_on_fork=*/true);
  state_.has_prepared = true;
  if (!attributes_.IsPastOldForks()) return false;
  state_.priority = PriorityOf(role);
  // SCHED_RR is refused in a cgroup that has no real-time budget, where reserving is allowed.
  if (boost != Boost::kRealTime || !attributes_.SetRealTime(SCHED_RR, state_.priority))
    attributes_.SetHighestNice();
  NoteBoost(attributes_.boost());
  return true;
}

}  // namespace sd
