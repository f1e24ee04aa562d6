#include "helper-thread.h"

#include <sched.h>

#include <utility>

#include "../linux/log.h"
#include "../linux/sampler.h"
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
  return cpu_time_ > before ? cpu_time_ - before : 0;
}

BoostSample HelperThread::TakeSample(double elapsed, LookAt look_at, Load load) {
  BoostSample sample;
  sample.elapsed = elapsed;
  sample.cpu = NewCpuTime();
  state_.has_run = sample.cpu > 0;

  bool is_active = state_.has_run || state_.runnable;
  bool is_included = look_at == LookAt::kAll || (look_at == LookAt::kActive && is_active);
  bool looks = is_included || never_sleeps();
  // Its files are not kept open, since a large pool would take too many descriptors.
  bool was_runnable = std::exchange(state_.runnable, looks && Sampler(tid_).IsRunnable());
  sample.asleep = !state_.runnable;
  // Only a thread that is real-time waits for nothing but other real-time threads. The kernel
  // counts a wait when it ends, and for a thread that has hardly run that is not worth a read.
  bool real_time = state_.boost == Boost::kRealTime;
  double wait_time = real_time && sample.cpu > elapsed / 20 ? Sampler(tid_).WaitTime() : NAN;
  if (wait_time > state_.wait_time) sample.wait = std::min(wait_time - state_.wait_time, elapsed);
  bool wait_is_unknown = std::isnan(wait_time - state_.wait_time);
  if (real_time && wait_is_unknown && was_runnable && (state_.runnable || sample.cpu == 0))
    sample.wait = std::max(elapsed - sample.cpu, 0.0);
  state_.wait_time = wait_time;

  bool never_slept = never_sleeps();
  state_.bucket.Observe(kEachThread, sample, load);
  if (never_sleeps() != never_slept) {
    logging::Debug("helper thread %d %s", tid_.load(),
                   never_slept ? "may be boosted again" : "is not boosted: it never sleeps");
  }
  return sample;
}

bool HelperThread::SetBoost(Boost most) {
  Boost wanted = role == Role::kNeverBoosted || never_sleeps() ? Boost::kNone : most;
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
