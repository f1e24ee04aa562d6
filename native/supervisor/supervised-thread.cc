#include "supervised-thread.h"

#include "../linux/log.h"

namespace supervisor {
namespace {

// A server, or a saturated thread, keeps at most this many times the bandwidth that it leaves free.
// Several processes then settle on like shares, without talking to each other.
constexpr double kKeptOverFree = 1.5;
// Any other raised runtime need leave no more than this share, on which one more process can start.
constexpr double kRoom = 0.15;
// How often a raised runtime is checked against those two, and a refused one is asked for again.
constexpr double kShareCheckInterval = 25 * kMs;
// A thread with a larger share gains little by reclaiming, and an administrator may have lowered
// the kernel's limit to about this. See sys::SetReservation for the risk.
constexpr double kMostReclaimingShare = 0.75;
// While a thread is nearly idle, the machine's idle time is read only this often.
constexpr double kIdleReadInterval = 100 * kMs;
// /proc shows R for a waking thread too. After this long in R, the thread is on a run queue.
constexpr double kLongestWakeUp = 250 * kMs;

void Add(std::atomic<double>& total, double amount) { total = total + amount; }

double ShareOf(const sys::Attr& attr) { return static_cast<double>(attr.runtime) / attr.period; }

}  // namespace

// Requests

int SupervisedThread::Set(const sys::Attr& least, const Request& request) {
  if (active && (generation_ != generation || WasChangedFromOutside())) End();
  if (!CancelLeaving()) return -EAGAIN;
  bool was_resized = status.state >= 0;
  const Bounds& bounds = request.bounds;
  sys::Attr attr = least;
  if (request.Resizes()) {
    // The thread keeps its raised share, since it may be in the middle of a burst.
    bool keeps = was_resized && (history_.choice.state != kReserved || request_.bounds.automatic);
    double runtime = keeps ? std::ceil(ShareOf(attr_) * bounds.period) : request.first_runtime;
    attr.runtime = std::clamp(runtime, bounds.min, bounds.max);
  }

  int result;
  if (phase_ == kInPolicy) {
    result = sys::SetReservation(tid, attr);
    if (result == -EBUSY && attr.runtime > least.runtime)
      result = sys::SetReservation(tid, attr = least);
  } else {
    result =
        request.Resizes() && bounds.reclaim ? KeepBandwidth(ShareOf(least)) : Reenter(attr = least);
  }
  if (result < 0) return result;

  attr_ = attr;
  if (!was_resized) {
    history_ = {};
    sampler_ = Sampler(tid);
    sampled_at_ = progress_at_ = Now();
    cpu_time_ = sampler_.CpuTime();
    runnable_ = false;
  }
  if (!was_resized || bounds.period != request_.bounds.period)
    history_.controller = Controller(attr.runtime);
  history_.runtime = attr.runtime;
  request_ = request;
  generation_ = generation;
  active = !request.IsEmpty();
  Publish(0);
  return 0;
}

double SupervisedThread::End() {
  // If the thread is in its signal handler, it may leave at any moment.
  bool leaves = !CancelLeaving();
  if (leaves) reenter_at_ = ZeroLagTime(server_, NAN, attr_, 0);
  double reenter_at = phase_ == kInPolicy ? 0 : reenter_at_;
  KeepBandwidth(0);
  phase_ = kInPolicy;
  request_ = {};
  active = false;
  sampler_.Close();
  Publish(0);
  return reenter_at;
}

// Sampling

// As by chrt, or by this package's commands. That change is then the last word.
bool SupervisedThread::WasChangedFromOutside() const {
  sys::Attr attr;
  if (sys::GetAttr(tid, &attr) < 0) return true;
  if (attr.policy != sys::kDeadline) return phase_ == kInPolicy || attr.policy != sys::kOther;
  return phase_ == kOutOfPolicy || attr.runtime != attr_.runtime || attr.period != attr_.period;
}

double SupervisedThread::ThrottledFor(double now) {
  if (!(server_.budget <= 0)) return 0;
  // An earlier careless release can leave a thread throttled with no timer to end that.
  double next_period = server_.deadline - own.ClockOffset() - attr_.deadline + attr_.period;
  if (next_period < now - kLongestWakeUp && now - progress_at_ > kLongestWakeUp) return kInfinity;
  return std::isnan(next_period) ? 1 : std::max(next_period - now, 1.0);
}

Sample SupervisedThread::TakeSample(Surroundings& surroundings, double cpu_time) {
  double now = surroundings.now;
  Sample sample;
  sample.elapsed = now - sampled_at_;
  sample.runnable = sample.cpu = std::min(cpu_time - cpu_time_, sample.elapsed);
  sample.runtime = attr_.runtime;
  sample.limit = surroundings.limit;
  sample.over_limit = surroundings.over_limit;

  // A reserved thread that had woken would have run, so an idle one costs no read of /proc.
  bool was_runnable = runnable_;
  runnable_ = (sample.cpu > 0 || was_runnable || phase_ != kInPolicy) && sampler_.IsRunnable();
  if (sample.cpu > 0 || !runnable_) progress_at_ = now;
  sampled_at_ = now;
  cpu_time_ = cpu_time;
  bool busy = runnable_ || sample.cpu > sample.elapsed / 10 || phase_ != kInPolicy;
  if (busy || now - idle_read_at_ > kIdleReadInterval) {
    no_idle_for_ = surroundings.idle_time.Read(tid, now).no_idle_for;
    idle_read_at_ = now;
  }
  sample.no_idle_for = no_idle_for_;
  if (!runnable_) return sample;

  double sleeps, wait_time = sampler_.WaitTime();
  Server server = sampler_.ReadServer(&sleeps);
  if (was_runnable) {
    // Where the kernel does not count sleeps, two runnable samples in a row must do.
    bool slept = sleeps > sleeps_;
    sample.runnable =
        slept ? std::min(sample.cpu + wait_time - wait_time_, sample.elapsed - 1) : sample.elapsed;
  }
  sleeps_ = sleeps;
  wait_time_ = wait_time;
  if (phase_ == kInPolicy) {
    server_ = server;
    cpu_at_server_ = cpu_time;
    sample.throttled_for = ThrottledFor(now);
  }
  return sample;
}

void SupervisedThread::Publish(double elapsed) {
  bool out = phase_ != kInPolicy;
  // It may be on its way back.
  State state = out ? kOrdinary : history_.in_policy.state;
  int before = status.state;
  if (request_.Resizes() && before >= 0 && before != state) {
    logging::Debug("thread %d goes from %s to %s: %s", tid.load(), kStateNames[before],
                   kStateNames[state], history_.choice.reason);
  }
  status.out_of_policy = out;
  status.boosted = request_.boosted;
  status.server = request_.bounds.server;
  status.state = request_.Resizes() ? state : -1;
  status.share = (out ? kept_share_ * attr_.period : attr_.runtime) / attr_.deadline;
  status.wanted_share = history_.runtime / attr_.deadline;
  if (!request_.Resizes()) return;
  Add(status.reserved_time, status.share * elapsed);
  Add(status.time_in[state], elapsed);
}

double SupervisedThread::Supervise(Surroundings& surroundings) {
  double cpu_time = sampler_.CpuTime();
  if (generation_ != generation || (request_.Resizes() && std::isnan(cpu_time))) {
    End();
  } else if (WasChangedFromOutside()) {
    logging::Debug("thread %d is no longer supervised: it was changed from outside", tid.load());
    End();
  }
  if (!request_.Resizes() || surroundings.now <= sampled_at_) return 0;
  if (phase_ == kLeaving) FinishLeaving();

  Sample sample = TakeSample(surroundings, cpu_time);
  history_ = Choose(history_, request_.bounds, sample);
  if (phase_ == kInPolicy) {
    if (history_.choice.state == kOrdinary && runnable_) StartLeaving(surroundings);
    if (phase_ == kInPolicy) {
      history_.choice = history_.in_policy;
      Resize(surroundings);
    }
  } else if (history_.choice.state != kOrdinary && CancelLeaving() && phase_ == kOutOfPolicy) {
    Return(surroundings);
  } else if (phase_ == kOutOfPolicy && surroundings.now > reenter_at_) {
    KeepWhileOrdinary(surroundings);
  }
  Publish(sample.elapsed);
  return sample.cpu;
}

// Changes in place

int SupervisedThread::Write(double runtime, bool reclaim) {
  sys::Attr attr = attr_;
  attr.runtime = runtime;
  attr.flags = (attr.flags & ~sys::kFlagReclaim) | (reclaim ? sys::kFlagReclaim : 0);
  if (attr.runtime == attr_.runtime && attr.flags == attr_.flags) return 0;
  int result = sys::SetReservation(tid, attr);
  if (result == 0) attr_ = attr;
  return result;
}

// As much of the chosen runtime as the thread may have, given what is free.
double SupervisedThread::AffordableRuntime(const Surroundings& surroundings, double held) {
  const Bounds& bounds = request_.bounds;
  double wanted = history_.runtime;
  if (wanted <= bounds.min) return wanted;
  if (surroundings.bandwidth_wanted) return bounds.reclaim ? bounds.min : std::min(wanted, held);
  if (surroundings.now < next_share_check_ && (wanted <= held || was_refused_))
    return std::min(wanted, held);
  next_share_check_ = surroundings.now + kShareCheckInterval;

  // A thread under a cap has nothing but its runtime, so it may take all that is free.
  bool shares = history_.saturated || bounds.server;
  double room = !bounds.reclaim ? 0 : shares ? kInfinity : kRoom * bounds.period;
  double most = (wanted + std::min(room, wanted / kKeptOverFree) - held) / bounds.period;
  double free = own.FreeShare(most);
  was_refused_ = free < most;
  if (!was_refused_) return wanted;
  double available = held + free * bounds.period;
  double runtime = available - std::min(room, available / (1 + kKeptOverFree));
  if (wanted > held) Add(status.refusals, 1);
  return std::clamp(std::floor(runtime), bounds.min, wanted);
}

void SupervisedThread::Resize(const Surroundings& surroundings) {
  bool reclaim = request_.bounds.reclaim && !history_.saturated && !surroundings.over_limit;
  double runtime = AffordableRuntime(surroundings, attr_.runtime);
  if (runtime > std::max(request_.bounds.min, kMostReclaimingShare * attr_.period)) reclaim = false;
  // What was free a moment ago may have been taken.
  if (Write(runtime, reclaim) == -EBUSY) Write(attr_.runtime, reclaim);
}

// Trips out of the policy and back
//
// Demoting a thread that sleeps leaks its bandwidth, and one that is runnable may fall asleep at
// any moment. So it is signalled, and demotes itself. A throttled thread cannot take the signal,
// but cannot sleep with it pending either, and is demoted from here.

int SupervisedThread::KeepBandwidth(double share) {
  int result = share == kept_share_ ? 0 : own.Keep(share, kept_share_);
  if (result == 0) kept_share_ = share;
  return result;
}

// On a busy machine, a saturated thread takes part in the sharing even while it is ordinary. If it
// did not, the processes that are still in the policy would grow into its share, and never find it
// worth leaving.
void SupervisedThread::KeepWhileOrdinary(const Surroundings& surroundings) {
  double least = request_.bounds.min;
  if (!history_.saturated || HasIdleTime(no_idle_for_)) {
    KeepBandwidth(least / attr_.period);
    return;
  }
  double runtime = AffordableRuntime(surroundings, std::round(kept_share_ * attr_.period));
  KeepBandwidth(std::max(runtime, least) / attr_.period);
  attr_.runtime = std::max(std::round(kept_share_ * attr_.period), least);
}

// It enters with what has been kept for it, and grows at once.
void SupervisedThread::Return(const Surroundings& surroundings) {
  sys::Attr attr = attr_;
  attr.runtime = std::min(request_.bounds.min, history_.runtime);
  next_share_check_ = 0;
  int result = Reenter(attr);
  if (result == 0) Resize(surroundings);
  if (result != -EPERM) return;
  // As after taskset. The kernel would have refused that for a thread in the policy.
  logging::Debug("thread %d has lost its reservation: the kernel refuses it", tid.load());
  End();
  if (on_lost) on_lost();
}

void SupervisedThread::StartLeaving(const Surroundings& surroundings) {
  // The thread's own bandwidth comes free only after it has left, so keeping it takes as much
  // again. Where that is not free, a thread with no guarantee to keep leaves all the same.
  int kept = KeepBandwidth(request_.bounds.min / attr_.period);
  if (kept < 0 && (kept != -EBUSY || request_.bounds.guaranteed > 0)) return;
  // With a larger runtime a debt is repaid sooner, and so the thread may come back sooner.
  Resize(surroundings);
  clock_offset_ = own.ClockOffset();
  phase_ = kLeaving;
  status.out_of_policy = true;
  if (AskToLeaveUnlessCancelled(tid, &leave_request_) == 0) return FinishLeaving();
  CancelLeaving();
}

void SupervisedThread::FinishLeaving() {
  if (sys::IsReserved(tid)) {
    Server server = sampler_.ReadServer();
    double now = Now();
    bool throttled =
        server.budget <= 0 && server.deadline - clock_offset_ > now + kShortThrottle / 2;
    if (!(throttled || now - progress_at_ > kLongestWakeUp) || !sampler_.IsOnRunQueue()) return;
    if (sys::Demote(tid) < 0) return;
  }
  NoteLeft();
}

void SupervisedThread::NoteLeft() {
  reenter_at_ = ZeroLagTime(server_, clock_offset_, attr_, sys::CpuTime(tid) - cpu_at_server_);
  phase_ = kOutOfPolicy;
  Add(status.trips, 1);
}

// Makes a signal that is still pending do nothing. False if the thread is in the handler just now.
bool SupervisedThread::CancelLeaving() {
  int asked = kAsked;
  if (!leave_request_.compare_exchange_strong(asked, kNotAsked) && asked == kBeingHandled)
    return false;
  if (phase_ != kLeaving) return true;
  if (sys::IsReserved(tid)) {
    KeepBandwidth(0);
    phase_ = kInPolicy;
    history_.choice = history_.in_policy;
  } else {
    NoteLeft();
  }
  return true;
}

int SupervisedThread::Reenter(const sys::Attr& attr) {
  if (Now() < reenter_at_) return -EAGAIN;
  int result = sys::SetReservation(tid, attr);
  if (result == -EBUSY) {
    // Nothing else is free, so the bandwidth is handed over directly.
    double kept = kept_share_;
    KeepBandwidth(0);
    result = sys::SetReservation(tid, attr);
    if (result < 0) KeepBandwidth(kept);
  }
  if (result < 0) return result;
  KeepBandwidth(0);
  attr_ = attr;
  phase_ = kInPolicy;
  if (history_.choice.state == kOrdinary) history_.choice = history_.in_policy;
  return 0;
}

}  // namespace supervisor
