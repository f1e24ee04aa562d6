#include "supervised-thread.h"

#include <utility>

#include "../linux/log.h"
#include "../linux/run-queue-clock.h"
#include "bandwidth-store.h"
#include "supervisor.h"

namespace sd {
namespace {

// While a thread is nearly idle, its state and the machine's idle time are read only this often.
constexpr double kIdleReadInterval = 100 * kMs;

std::atomic<unsigned> last_id{0};

void Add(std::atomic<double>& total, double amount) { total = total + amount; }

}  // namespace

// Beginning and ending

int SupervisedThread::Set(const sys::Attr& least, const Supervision& supervision) {
  if (!CancelLeaving()) return -EAGAIN;
  bool was_resized = supervision_.Resizes();
  const Bounds& bounds = supervision.bounds;
  sys::Attr attr = least;
  if (supervision.Resizes()) {
    // The thread keeps its raised share, since it may be in the middle of a burst.
    bool is_raised = status.state != kReserved || supervision_.bounds.automatic;
    double runtime = was_resized && is_raised ? std::ceil(ShareOf(attr_) * bounds.period)
                                              : supervision.first_runtime;
    attr.runtime = std::clamp(runtime, bounds.min, bounds.max);
  }

  int result;
  if (IsInPolicy()) {
    result = reservation_.Write(attr);
    if (result == -EBUSY && attr.runtime > least.runtime) {
      attr = least;
      result = reservation_.Write(attr);
    }
  } else if (supervision.Resizes() && bounds.reclaim) {
    result = KeepBandwidth(ShareOf(least));
  } else {
    attr = least;
    result = Reenter(attr);
  }
  if (result < 0) return result;

  attr_ = attr;
  if (!was_resized && supervision.Resizes()) {
    state_in_policy_ = kReserved;
    sampler_ = Sampler(tid_);
    sampled_at_ = progress_at_ = Now();
    cpu_time_ = sampler_.CpuTime();
    runnable_ = false;
    wait_time_ = NAN;
  }
  if (!was_resized || bounds.period != supervision_.bounds.period) id_ = ++last_id;
  status.wanted_share = static_cast<double>(attr.runtime) / attr.deadline;
  awaits_actions_ = false;
  supervision_ = supervision;
  gives_up_for_ = nullptr;
  generation_ = generation;
  active = !supervision.IsEmpty();
  Publish(0);
  return 0;
}

void SupervisedThread::End() {
  if (!active) return;
  CancelLeaving();
  reservation_.StayOut();
  KeepBandwidth(0);
  supervision_ = {};
  active = awaits_actions_ = false;
  sampler_.Close();
  Publish(0);
  WakeSupervisor();
}

void SupervisedThread::EndIfChanged() {
  bool changed = reservation_.Reconcile();
  if (changed && reservation_.was_lost && sys::IsOwnThread(tid_)) Warn(kLostToOutside);
  bool process_is_ending = generation_ != generation;
  if (!changed && !process_is_ending) return;
  const char* reason =
      process_is_ending ? "the process is ending" : "it has exited, or was changed from outside";
  if (active) logging::Debug("thread %d is no longer supervised: %s", tid_.load(), reason);
  End();
}

// Sampling

double SupervisedThread::ThrottledFor(Server server, double now) {
  // Where the run queue's clock is unknown, all that can be said is that it is more than 0.
  constexpr double kLeast = 1;
  if (!(server.budget <= 0)) return 0;
  ServerTimes times = TimesOf(server, attr_, RunQueueClockOffset());
  // We wait for the zero-lag time, but the kernel's timer is late if a virtual CPU is held up.
  if (StuckUntil(times.next_period_at, now - progress_at_, now) == kInfinity) return kInfinity;
  return std::fmax(times.next_period_at - now, kLeast);
}

void SupervisedThread::TakeSample(double now, IdleTime& idle_time) {
  double cpu_time = std::fmax(sampler_.CpuTime(), cpu_time_);
  Sample& sample = observation_.sample;
  sample.elapsed = now - sampled_at_;
  sample.runnable = sample.cpu = std::min(cpu_time - cpu_time_, sample.elapsed);
  observation_.throttled_for = 0;
  sampled_at_ = now;
  cpu_time_ = cpu_time;

  // A reserved thread that has woken has also run, unless it woke while it was throttled. That is
  // rare, so most samples of an idle thread do without a read of /proc.
  bool was_runnable = runnable_;
  bool read_is_due = now - idle_read_at_ > kIdleReadInterval;
  bool may_be_runnable = sample.cpu > 0 || was_runnable || !IsInPolicy();
  runnable_ = (may_be_runnable || read_is_due) && sampler_.IsRunnable();
  if (sample.cpu > 0 || !runnable_ || !was_runnable) progress_at_ = now;
  bool busy = runnable_ || sample.cpu > sample.elapsed / 10 || !IsInPolicy();
  if (busy || read_is_due) {
    sample.no_idle_for = idle_time.Read(tid_, now).no_idle_for;
    idle_read_at_ = now;
  }

  // A saturated thread is read even if it is asleep just now, as it is during a garbage collection.
  // Otherwise the time that it waited for a CPU would count as sleep.
  if (!runnable_ && state_in_policy_ != kSaturated) {
    wait_time_ = NAN;
    return;
  }

  double wait_time = sampler_.WaitTime();
  SchedFile sched = sampler_.ReadSched();
  if (!std::isnan(wait_time_)) {
    // Where the kernel does not count sleeps, two runnable samples in a row must do.
    bool slept = !runnable_ || !was_runnable || sched.sleeps > sleeps_;
    double counted = sample.cpu + wait_time - wait_time_;
    sample.runnable = slept ? std::min(counted, sample.elapsed - 1) : sample.elapsed;
  }
  sleeps_ = sched.sleeps;
  wait_time_ = wait_time;
  if (runnable_ && IsInPolicy()) observation_.throttled_for = ThrottledFor(sched.server, now);
}

LoopObservation SupervisedThread::LastObservation() const {
  LoopObservation last = observation_;
  last.sample = {0, 0, 0, last.sample.no_idle_for};
  last.in_policy = IsInPolicy();
  last.wants_helpers = status.boosted.load().Any();
  return last;
}

LoopObservation SupervisedThread::Observe(double now, IdleTime& idle_time) {
  EndIfChanged();
  observation_.id = id_;
  observation_.bounds = supervision_.bounds;
  observation_ = LastObservation();
  if (!supervision_.Resizes() || now <= sampled_at_) return observation_;
  if (reservation_.phase() == Phase::kLeaving) reservation_.PollLeaving();
  TakeSample(now, idle_time);
  observation_.runtime = IsInPolicy() ? attr_.runtime : kept_share_ * attr_.period;
  bool may_be_niced = supervision_.gives_way && observation_.sample.cpu > 0;
  if (may_be_niced && getpriority(PRIO_PROCESS, tid_) > 0) gives_up_for_ = kLostToNice;
  awaits_actions_ = true;
  return observation_;
}

// Acting

void SupervisedThread::Obey(const LoopActions& actions, double now) {
  if (!std::exchange(awaits_actions_, false)) return;
  if (gives_up_for_) return GiveUp();
  state_in_policy_ = actions.state;
  if (IsInPolicy()) {
    if (!actions.in_policy) Leave(actions);
    if (IsInPolicy()) Resize(actions);
  } else if (actions.in_policy) {
    if (CancelLeaving() && !IsInPolicy()) Return(actions);
  } else if (reservation_.phase() == Phase::kOutOfPolicy && now > reservation_.free_at()) {
    KeepBandwidth(actions.runtime / attr_.period);
  }
  Publish(observation_.sample.elapsed,
          actions.side_reason ? actions.side_reason : actions.state_reason);
}

void SupervisedThread::Publish(double elapsed, const char* reason) {
  bool is_out = reservation_.phase() == Phase::kOutOfPolicy;
  if (is_out && !trip_is_counted_ && active) Add(status.trips, 1);
  trip_is_counted_ = is_out;

  State state = IsInPolicy() ? state_in_policy_ : kOrdinary;
  int before = status.state;
  if (supervision_.Resizes() && before != Status::kNotResized && before != state) {
    logging::Debug("thread %d goes from %s to %s: %s", tid_.load(), kStateNames[before],
                   kStateNames[state], reason);
  }
  status.state = supervision_.Resizes() ? state : Status::kNotResized;
  status.boosted = supervision_.boosted;
  status.share = (IsInPolicy() ? attr_.runtime : kept_share_ * attr_.period) / attr_.deadline;
  if (!supervision_.Resizes()) return;
  Add(status.reserved_time, status.share * elapsed);
  Add(status.time_in[state], elapsed);
}

int SupervisedThread::Write(double runtime, bool reclaim) {
  sys::Attr attr = attr_;
  attr.runtime = runtime;
  attr.flags = (attr.flags & ~sys::kFlagReclaim) | (reclaim ? sys::kFlagReclaim : 0);
  if (attr.runtime == attr_.runtime && attr.flags == attr_.flags) return 0;
  int result = reservation_.Write(attr);
  if (result == 0) attr_ = attr;
  if (result == -EPERM) gives_up_for_ = kLostToRefusal;
  return result;
}

void SupervisedThread::Resize(const LoopActions& actions) {
  // What was free a moment ago may have been taken.
  if (Write(actions.runtime, actions.reclaim) == -EBUSY) Write(attr_.runtime, actions.reclaim);
  if (attr_.runtime < actions.wanted) Add(status.refusals, 1);
  status.wanted_share = actions.wanted / attr_.deadline;
}

// Out of the policy for a while, and back

int SupervisedThread::KeepBandwidth(double share) {
  int result = store.Keep(kept_share_, share);
  if (result == -EPERM) gives_up_for_ = kLostToRefusal;
  return result;
}

void SupervisedThread::Leave(const LoopActions& actions) {
  // The thread's own bandwidth comes free only after it has left, so keeping it takes as much
  // again.
  if (KeepBandwidth(supervision_.bounds.min / attr_.period) < 0 && actions.must_keep) return;
  // With a larger runtime a debt is repaid sooner, and so the thread may come back sooner.
  Resize(actions);
  reservation_.StartLeaving(Reservation::kForAWhile, progress_at_);
}

bool SupervisedThread::CancelLeaving() {
  if (IsInPolicy()) return true;
  if (!reservation_.CancelLeaving()) return false;
  if (IsInPolicy()) KeepBandwidth(0);
  return true;
}

int SupervisedThread::Reenter(const sys::Attr& attr) {
  int result = reservation_.Write(attr);
  if (result == -EBUSY) {
    // Nothing else is free, so the bandwidth is handed over directly.
    double kept = kept_share_;
    KeepBandwidth(0);
    result = reservation_.Write(attr);
    if (result < 0) KeepBandwidth(kept);
  }
  if (result < 0) return result;
  KeepBandwidth(0);
  attr_ = attr;
  return 0;
}

// It enters with its least runtime, and grows once what was kept for it is free.
void SupervisedThread::Return(const LoopActions& actions) {
  sys::Attr attr = attr_;
  attr.runtime = std::min(supervision_.bounds.min, actions.runtime);
  int result = Reenter(attr);
  if (result == 0) Resize(actions);
  // As after taskset. The kernel would have refused that for a thread in the policy.
  if (result == -EPERM) gives_up_for_ = kLostToRefusal;
}

// A thread whose reservation cannot be changed could not be held back either.
void SupervisedThread::GiveUp() {
  if (IsInPolicy()) reservation_.StartLeaving(Reservation::kForAWhile, progress_at_);
  if (reservation_.phase() != Phase::kOutOfPolicy) return;
  End();
  reservation_.Finish();
  reservation_.was_lost = true;
  Warn(gives_up_for_);
}

void SupervisedThread::Warn(const char* reason) {
  logging::Debug("thread %d has lost its reservation. %s", tid_.load(), reason);
  loss.Note(reason);
  if (reservation_.wake_event_loop) reservation_.wake_event_loop();
}

}  // namespace sd
