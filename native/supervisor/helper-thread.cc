#include "helper-thread.h"

#include <sched.h>
#include <sys/resource.h>

#include <utility>

#include "../linux/log.h"
#include "../linux/sampler.h"

namespace sd {
namespace {

constexpr int kHighestNice = -20;

// In a full collection V8's helpers can fill every CPU for tens of milliseconds. At the same
// priority, the jobs that requests are waiting for would wait for them.
int PriorityOf(Role role) { return role == Role::kV8 ? 1 : 2; }

int NiceOf(int tid) { return getpriority(PRIO_PROCESS, tid); }

}  // namespace

void HelperThread::Restore() {
  SetBoost(Boost::kNone);
  state_ = {};
}

void HelperThread::Reset() {
  role = Role::kOther;
  state_ = {};
}

BoostSample HelperThread::TakeSample(double elapsed, LookAt look_at, Load load) {
  BoostSample sample;
  sample.elapsed = elapsed;
  double cpu_time = sys::CpuTime(tid_);
  if (cpu_time > state_.cpu_time) sample.cpu = cpu_time - state_.cpu_time;
  state_.cpu_time = cpu_time;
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

void HelperThread::SetBoost(Boost most) {
  Boost wanted = role == Role::kNeverBoosted || never_sleeps() ? Boost::kNone : most;
  // A thread that has run may have scheduled itself, as piscina's do with niceIncrement.
  bool may_have_changed = std::exchange(state_.has_run, false) && wanted != Boost::kNone;
  bool same_role = state_.boost != Boost::kRealTime || state_.priority == PriorityOf(role);
  bool unchanged = wanted == state_.asked && same_role;
  if (unchanged && !may_have_changed) return;
  // The thread has gone, and its id may be another process's by now.
  if (!sys::IsOwnThread(tid_)) return;
  // Another program has reserved it, and may yet give it back the boost as its earlier policy.
  if (sys::IsReserved(tid_)) return;
  if (unchanged && state_.boost != Boost::kNone && IsAsWeLeftIt()) return;
  state_.asked = wanted;
  Lower();
  Raise(wanted);
}

bool HelperThread::IsAsWeLeftIt() const {
  if (state_.boost == Boost::kNice) return NiceOf(tid_) == kHighestNice;
  return sys::GetScheduler(tid_) == (SCHED_RR | sys::kResetOnFork) &&
         NiceOf(tid_) == state_.earlier_nice;
}

// Both boosts come with reset-on-fork, so that neither passes to a new thread or process.
void HelperThread::Raise(Boost boost) {
  if (boost == Boost::kNone) return;
  int policy = sys::GetScheduler(tid_);
  int nice = NiceOf(tid_);
  // Node's own threads have the nice value that the whole program was started with.
  bool niced = nice != 0 && role == Role::kOther;
  state_.is_users = niced || (policy & ~sys::kResetOnFork) != SCHED_OTHER;
  if (state_.is_users) return;
  state_.earlier_policy = policy;
  state_.earlier_nice = nice;
  state_.priority = PriorityOf(role);
  // SCHED_RR is refused in a cgroup that has no real-time budget, where reserving is allowed.
  if (boost == Boost::kRealTime &&
      sys::SetScheduler(tid_, SCHED_RR | sys::kResetOnFork, state_.priority) == 0) {
    state_.boost = Boost::kRealTime;
  } else if (sys::Demote(tid_) == 0 && setpriority(PRIO_PROCESS, tid_, kHighestNice) == 0) {
    state_.boost = Boost::kNice;
  }
}

// A policy or a nice value that someone else has given the thread meanwhile stays.
void HelperThread::Lower() {
  Boost boost = std::exchange(state_.boost, Boost::kNone);
  if (boost == Boost::kNone) return;
  sys::Attr attr;
  if (sys::GetAttr(tid_, &attr) < 0) return;
  bool has_our_policy = boost == Boost::kNice
                            ? attr.policy == SCHED_OTHER
                            : attr.policy == SCHED_RR && int(attr.priority) == state_.priority;
  int nice = NiceOf(tid_);
  // nice() adds to the present value, so what a thread has added to ours is added to its own.
  if (boost == Boost::kNice && nice < 0)
    setpriority(PRIO_PROCESS, tid_, state_.earlier_nice + (nice - kHighestNice));
  if (!has_our_policy || !(attr.flags & sys::kFlagResetOnFork)) return;
  // Only a privileged process may clear reset-on-fork.
  if (sys::SetScheduler(tid_, state_.earlier_policy, 0) < 0) sys::Demote(tid_);
}

}  // namespace sd
