#include "supervised-thread.h"

#include "../linux/log.h"
#include "../linux/run-queue-clock.h"
#include "sharing.h"
#include "supervisor.h"

namespace sd {
namespace {

// How often a raised runtime is checked against what is free, and a refused one is asked for again.
constexpr double kShareCheckInterval = 25 * kMs;
// A thread with a larger share gains little by reclaiming, and an administrator may have lowered
// the kernel's limit to about this. See sys::SetReservation for the risk.
constexpr double kMostReclaimingShare = 0.75;
// While a thread is nearly idle, its state and the machine's idle time are read only this often.
constexpr double kIdleReadInterval = 100 * kMs;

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
    bool is_raised = history_.choice.state != kReserved || supervision_.bounds.automatic;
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
    history_ = {};
    sampler_ = Sampler(tid_);
    sampled_at_ = progress_at_ = Now();
    cpu_time_ = sampler_.CpuTime();
    runnable_ = false;
    wait_time_ = NAN;
  }
  if (!was_resized || bounds.period != supervision_.bounds.period)
    history_.controller = Controller(attr.runtime);
  history_.runtime = attr.runtime;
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
  active = false;
  sampler_.Close();
  Publish(0);
  WakeSupervisor();
}

void SupervisedThread::EndIfChanged() {
  bool changed = reservation_.Reconcile();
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
  if (sd::IsHung(times, now - progress_at_, now)) return kInfinity;
  return std::fmax(times.next_period_at - now, kLeast);
}

Sample SupervisedThread::TakeSample(Surroundings& surroundings) {
  double now = surroundings.now;
  double cpu_time = std::fmax(sampler_.CpuTime(), cpu_time_);
  Sample sample;
  sample.elapsed = now - sampled_at_;
  sample.runnable = sample.cpu = std::min(cpu_time - cpu_time_, sample.elapsed);
  sample.runtime = attr_.runtime;
  sample.limit = surroundings.limit;
  sample.over_limit = surroundings.over_limit;
  sample.v8_has_work = surroundings.v8_has_work;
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
    no_idle_for_ = surroundings.idle_time.Read(tid_, now).no_idle_for;
    idle_read_at_ = now;
  }
  sample.no_idle_for = no_idle_for_;

  // A saturated thread is read even if it is asleep just now, as it is during a garbage collection.
  // Otherwise the time that it waited for a CPU would count as sleep, and rule 4 would let it off.
  if (!runnable_ && !history_.saturated) {
    wait_time_ = NAN;
    return sample;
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
  if (runnable_ && IsInPolicy()) sample.throttled_for = ThrottledFor(sched.server, now);
  return sample;
}

void SupervisedThread::Publish(double elapsed) {
  bool is_out = reservation_.phase() == Phase::kOutOfPolicy;
  if (is_out && !trip_is_counted_ && active) Add(status.trips, 1);
  trip_is_counted_ = is_out;

  // An ordinary thread may be on its way back already.
  State state = IsInPolicy() ? history_.in_policy.state : kOrdinary;
  int before = status.state;
  if (supervision_.Resizes() && before != Status::kNotResized && before != state) {
    logging::Debug("thread %d goes from %s to %s: %s", tid_.load(), kStateNames[before],
                   kStateNames[state], history_.choice.reason);
  }
  status.state = supervision_.Resizes() ? state : Status::kNotResized;
  status.boosted = supervision_.boosted;
  status.server = supervision_.bounds.server;
  status.share = (IsInPolicy() ? attr_.runtime : kept_share_ * attr_.period) / attr_.deadline;
  status.wanted_share = history_.runtime / attr_.deadline;
  if (!supervision_.Resizes()) return;
  Add(status.reserved_time, status.share * elapsed);
  Add(status.time_in[state], elapsed);
}

double SupervisedThread::Supervise(Surroundings& surroundings) {
  EndIfChanged();
  if (!supervision_.Resizes() || surroundings.now <= sampled_at_) return 0;
  if (reservation_.phase() == Phase::kLeaving) reservation_.PollLeaving();

  Sample sample = TakeSample(surroundings);
  bool may_be_niced = supervision_.gives_way && sample.cpu > 0;
  if (may_be_niced && getpriority(PRIO_PROCESS, tid_) > 0) gives_up_for_ = kLostToNice;
  if (gives_up_for_) {
    GiveUp();
    return sample.cpu;
  }
  history_ = Choose(history_, supervision_.bounds, sample);
  bool is_to_be_ordinary = history_.choice.state == kOrdinary;
  bool has_left = reservation_.phase() == Phase::kOutOfPolicy;
  if (IsInPolicy()) {
    // A sleeper would have to be woken for it, and can as well leave when it next runs.
    if (is_to_be_ordinary && runnable_) Leave(surroundings, IsHung(sample));
    if (IsInPolicy()) {
      history_.choice = history_.in_policy;
      Resize(surroundings);
    }
  } else if (!is_to_be_ordinary) {
    if (CancelLeaving() && !IsInPolicy()) Return(surroundings);
  } else if (has_left && surroundings.now > reservation_.free_at()) {
    KeepWhileOrdinary(surroundings);
  }
  Publish(sample.elapsed);
  return sample.cpu;
}

// Changes in place

// As much of the chosen runtime as the thread may have, given what is free. It has `held` already.
double SupervisedThread::AffordableRuntime(const Surroundings& surroundings, double held) {
  const Bounds& bounds = supervision_.bounds;
  double wanted = history_.runtime;
  if (wanted <= bounds.min) return wanted;
  if (surroundings.bandwidth_wanted) return bounds.reclaim ? bounds.min : std::min(wanted, held);
  bool was_just_checked = surroundings.now < next_share_check_;
  if (was_just_checked && (wanted <= held || was_refused_)) return std::min(wanted, held);
  next_share_check_ = surroundings.now + kShareCheckInterval;

  Sharing sharing(history_, bounds);
  double needed = wanted + sharing.RoomBeside(wanted) - held;
  double free_share = own.FreeShare(needed / bounds.period);
  was_refused_ = free_share < needed / bounds.period;
  if (!was_refused_) return wanted;
  if (wanted > held) Add(status.refusals, 1);
  double runtime = sharing.RuntimeOutOf(held + free_share * bounds.period);
  return std::clamp(std::floor(runtime), bounds.min, wanted);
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

void SupervisedThread::Resize(const Surroundings& surroundings) {
  const Bounds& bounds = supervision_.bounds;
  // This comes first. Under overload, each call that asks what is free can take a whole period.
  bool adds_to_overload = surroundings.overloaded && runnable_;
  if (adds_to_overload) Write(attr_.runtime, /*reclaim=*/false);
  double runtime = AffordableRuntime(surroundings, attr_.runtime);
  bool is_large = runtime > std::max(bounds.min, kMostReclaimingShare * bounds.period);
  bool is_held_back = history_.saturated || surroundings.over_limit || adds_to_overload;
  bool reclaim = bounds.reclaim && !is_large && !is_held_back;
  // What was free a moment ago may have been taken.
  if (Write(runtime, reclaim) == -EBUSY) Write(attr_.runtime, reclaim);
}

// Out of the policy for a while, and back

int SupervisedThread::KeepBandwidth(double share) {
  int result = share == kept_share_ ? 0 : own.Keep(share, kept_share_);
  if (result == 0) kept_share_ = share;
  if (result == -EPERM) gives_up_for_ = kLostToRefusal;
  return result;
}

// On a busy machine, a saturated thread takes part in the sharing even while it is ordinary. If it
// did not, the processes that are still in the policy would grow into its share, and never find it
// worth leaving.
void SupervisedThread::KeepWhileOrdinary(const Surroundings& surroundings) {
  double least = supervision_.bounds.min;
  if (!history_.saturated || HasIdleTime(no_idle_for_)) {
    KeepBandwidth(least / attr_.period);
    return;
  }
  double runtime = AffordableRuntime(surroundings, std::round(kept_share_ * attr_.period));
  KeepBandwidth(std::max(runtime, least) / attr_.period);
  attr_.runtime = std::max(std::round(kept_share_ * attr_.period), least);
}

void SupervisedThread::Leave(const Surroundings& surroundings, bool is_hung) {
  // The thread's own bandwidth comes free only after it has left, so keeping it takes as much
  // again. Where that is not free, a thread with no guarantee to keep leaves all the same, and so
  // does one that would otherwise never run again.
  int kept = KeepBandwidth(supervision_.bounds.min / attr_.period);
  if (kept < 0 && supervision_.bounds.guaranteed > 0 && !is_hung) return;
  // With a larger runtime a debt is repaid sooner, and so the thread may come back sooner.
  Resize(surroundings);
  reservation_.StartLeaving(Reservation::kForAWhile, progress_at_);
}

bool SupervisedThread::CancelLeaving() {
  if (IsInPolicy()) return true;
  if (!reservation_.CancelLeaving()) return false;
  if (IsInPolicy()) {
    KeepBandwidth(0);
    history_.choice = history_.in_policy;
  }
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
  if (history_.choice.state == kOrdinary) history_.choice = history_.in_policy;
  return 0;
}

// It enters with what has been kept for it, and grows at once.
void SupervisedThread::Return(const Surroundings& surroundings) {
  sys::Attr attr = attr_;
  attr.runtime = std::min(supervision_.bounds.min, history_.runtime);
  next_share_check_ = 0;
  int result = Reenter(attr);
  if (result == 0) Resize(surroundings);
  // As after taskset. The kernel would have refused that for a thread in the policy.
  if (result == -EPERM) gives_up_for_ = kLostToRefusal;
}

// A thread whose reservation cannot be changed could not be held back either.
void SupervisedThread::GiveUp() {
  if (IsInPolicy()) reservation_.StartLeaving(Reservation::kForAWhile, progress_at_);
  if (reservation_.phase() != Phase::kOutOfPolicy) return;
  logging::Debug("thread %d has lost its reservation. %s", tid_.load(), gives_up_for_);
  loss.Note(gives_up_for_);
  End();
  reservation_.Finish();
  if (reservation_.wake_event_loop) reservation_.wake_event_loop();
}

}  // namespace sd
