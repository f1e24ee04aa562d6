#include "reservation.h"

#include <mutex>

#include "../linux/run-queue-clock.h"
#include "../linux/waking.h"

namespace sd {
namespace {

std::mutex requests_mutex;

bool HaveSameTiming(const sys::Attr& a, const sys::Attr& b) {
  return a.runtime == b.runtime && a.deadline == b.deadline && a.period == b.period;
}

}  // namespace

// Reading

Reservation::Summary Reservation::Summarize() const {
  Summary summary;
  bool will_return;
  unsigned version;
  // `will_return_` is set before the thread leaves, and cleared after it is back.
  do {
    version = version_;
    will_return = will_return_;
    summary.is_ending = is_ending();
    summary.has_exited = sys::GetAttr(tid_, &summary.attr) == -ESRCH;
  } while (version != version_);
  bool in_policy = !summary.has_exited && summary.attr.policy == sys::kDeadline;
  summary.out_of_policy = will_return && !in_policy && !summary.has_exited;
  summary.reserved = in_policy || summary.out_of_policy;
  if (summary.out_of_policy) summary.attr = Least();
  if (!summary.reserved) summary.times = {free_at_, reenter_at_};
  return summary;
}

sys::Attr Reservation::Least() const {
  return sys::DeadlineAttr(least_.runtime, least_.deadline, least_.period, least_.flags);
}

std::string Reservation::requests() const {
  std::lock_guard lock(requests_mutex);
  return has_requests_ ? requests_ : "";
}

void Reservation::SetRequests(const std::string& requests, const sys::Attr& least) {
  least_.runtime = least.runtime;
  least_.deadline = least.deadline;
  least_.period = least.period;
  least_.flags = least.flags;
  SetRequests(requests);
}

void Reservation::SetRequests(const std::string& requests) {
  std::lock_guard lock(requests_mutex);
  requests_ = requests;
  has_requests_ = true;
}

// Keeping in line with the kernel

void Reservation::SetPhase(Phase phase) {
  phase_ = phase;
  if (phase == Phase::kInPolicy) was_lost = false;
  if (phase == Phase::kInPolicy || phase == Phase::kUnreserved) will_return_ = false;
  version_++;
}

// Ends the reservation in the record, and leaves the thread's policy as it is.
void Reservation::Drop() {
  attributes_.Restore();
  has_requests_ = false;
  least_.runtime = 0;
  was_helped_ = false;
  leave_request.Withdraw();
  SetPhase(Phase::kUnreserved);
}

bool Reservation::IsBeingWritten() const {
  sys::Attr attr;
  return writes_under_way > 0 && sys::GetAttr(tid_, &attr) == 0 &&
         !(attr.policy == sys::kDeadline && HaveSameTiming(attr, attr_));
}

bool Reservation::Reconcile() {
  if (IsBeingWritten() && !was_helped_) return false;
  sys::Attr attr;
  bool has_exited = sys::GetAttr(tid_, &attr) < 0;
  Phase phase = phase_;

  if (!has_exited && attr.policy == sys::kDeadline) {
    bool is_news = phase == Phase::kUnreserved || phase == Phase::kOutOfPolicy;
    bool changed = is_news || !HaveSameTiming(attr, attr_);
    attr_ = attr;
    if (phase == Phase::kUnreserved) attributes_.AssumeOrdinary();
    if (is_news) SetPhase(Phase::kInPolicy);
    return changed;
  }

  if (phase == Phase::kUnreserved) return false;
  if (phase == Phase::kLeaving) PollLeaving();
  if (phase == Phase::kInPolicy && (has_exited || was_helped_)) {
    NoteLeft(WorstReleaseTimes(least_.runtime > 0 ? Least() : attr_, Now(), Tick()));
  }
  bool is_as_we_left_it = phase_ == Phase::kOutOfPolicy && attr.policy == sys::kOther;
  if (is_as_we_left_it && !has_exited) return phase == Phase::kInPolicy;
  was_lost = !has_exited && (phase_ == Phase::kInPolicy || will_return_);
  Drop();
  return true;
}

// Entering, and changes in place

int Reservation::PrepareToWrite(const sys::Attr& attr) {
  // A fork that races with a reservation only fails, so a starved thread is not waited for long.
  constexpr double kLongestWaitForForks = 20 * kMs;
  if (phase_ == Phase::kInPolicy) return 0;
  // With the same parameters as before, its old deadline and timer do no harm.
  double earliest = phase_ == Phase::kUnreserved ? reenter_at_ : free_at_;
  bool is_safe = phase_ != Phase::kLeaving && Now() >= earliest && leave_request.Withdraw();
  if (!is_safe) return -EAGAIN;
  if (phase_ != Phase::kUnreserved) return 0;
  // Without the privilege, what follows could not be undone.
  if (!sys::MayReserve()) return -EPERM;
  attributes_.Prepare(attr.flags & sys::kFlagResetOnFork);
  bool has_waited = Now() - attributes_.prepared_at() > kLongestWaitForForks;
  return attributes_.IsPastOldForks() || has_waited ? 0 : -EAGAIN;
}

void Reservation::ExpectWrite(const sys::Attr& attr) {
  attr_ = attr;
  if (phase_ != Phase::kInPolicy) SetPhase(Phase::kInPolicy);
}

int Reservation::Write(const sys::Attr& attr) {
  if (int result = PrepareToWrite(attr)) return result;
  int result = attributes_.Reserve(attr);
  if (result == 0) ExpectWrite(attr);
  if (phase_ == Phase::kUnreserved) attributes_.Restore();
  return result;
}

void Reservation::PostponeEntry(double time) { reenter_at_ = std::max(reenter_at_.load(), time); }

// Leaving

void Reservation::ReadServer() {
  Sampler sampler(tid_);
  // This comes first, since it makes the kernel bring the budget up to date.
  double cpu_time = sampler.CpuTime();
  Server server = sampler.ReadSched().server;
  if (cpu_time != cpu_time_ || !sampler.IsRunnable()) progress_at_ = Now();
  // It has left meanwhile, so what was seen before is the last that can be known.
  if (std::isnan(server.budget) && !sys::IsReserved(tid_)) return;
  server_times_ = TimesOf(server, attr_, KnownClockOffset());
  cpu_time_ = cpu_time;
}

int Reservation::StartLeaving(Duration duration, double progress_at) {
  RunQueueClockOffset();
  server_times_ = {};
  cpu_time_ = NAN;
  ReadServer();
  progress_at_ = std::min(progress_at_, progress_at);
  will_return_ = duration == kForAWhile;
  SetPhase(Phase::kLeaving);
  asked_at_ = Now();
  demoter_ = 0;
  if (tid_ == sys::Tid()) {
    if (int result = sys::Demote(0)) {
      CancelLeaving();
      return result;
    }
  } else if (sys::IsOwnThread(tid_)) {
    will_be_told_ = leave_request.Send(tid_);
    if (wake_event_loop) wake_event_loop();
  }
  PollLeaving();
  return 0;
}

void Reservation::PollLeaving() {
  // A thread that is waiting for its own end cannot be woken, and need not be.
  if (tid_ == sys::Tid()) leave_request.Answer();
  if (sys::IsReserved(tid_)) {
    ReadServer();
    Sampler sampler(tid_);
    if (!DemoteIfItCannotRun(sampler, attr_, Now() - progress_at_)) return;
  }
  double ran = sys::CpuTime(tid_) - cpu_time_;
  NoteLeft(TimesAfterLeaving(server_times_, attr_, ran, Now(), Tick()));
}

bool Reservation::Hurry() {
  // A thread in a syscall that could be interrupted gets this long to come out of it.
  constexpr double kPatience = 50 * kMs;
  if (demoter_ != 0 || !sys::IsOwnThread(tid_)) return false;
  bool is_overdue = Now() - asked_at_ > kPatience;
  switch (WaitOf(tid_)) {
    case Wait::kNone:
      // Without a timer, it has had its chance to be throttled.
      return !is_overdue || (will_be_told_ && !BlocksLeaveSignal(tid_));
    case Wait::kEventLoop:
      if (wake_event_loop && !is_overdue) return true;
      [[fallthrough]];
    case Wait::kRetried:
      return SignalThread(tid_);
    case Wait::kInterruptible:
    case Wait::kUnknown:
      // Demoting a sleeper needs the privilege, so without it only the signal is left.
      return !is_overdue || (!sys::MayReserve() && SignalThread(tid_));
  }
  return false;
}

bool Reservation::HandOverToCaller() {
  bool is_taken = demoter_ != 0 && demoter_ != sys::Tid() && sys::IsOwnThread(demoter_);
  if (is_taken || !leave_request.Withdraw()) return false;
  demoter_ = sys::Tid();
  return true;
}

bool Reservation::CancelLeaving() {
  if (phase_ != Phase::kLeaving) return true;
  if (!leave_request.Withdraw()) return false;
  if (sys::IsReserved(tid_)) {
    SetPhase(Phase::kInPolicy);
  } else {
    PollLeaving();
  }
  return true;
}

void Reservation::HelpToLeave() {
  sys::Attr attr;
  if (sys::GetAttr(tid_, &attr) < 0 || attr.policy != sys::kDeadline) return;
  Sampler sampler(tid_);
  ExpectToLeave();
  leave_request.Send(tid_);
  DemoteIfItCannotRun(sampler, attr, 0);
}

void Reservation::ExpectToLeave() {
  if (phase_ != Phase::kUnreserved) was_helped_ = true;
}

void Reservation::StayOut() {
  will_return_ = false;
  version_++;
}

void Reservation::NoteLeft(ReleaseTimes times) {
  free_at_ = times.free_at;
  reenter_at_ = times.reenter_at;
  was_helped_ = false;
  leave_request.Withdraw();
  SetPhase(Phase::kOutOfPolicy);
}

void Reservation::Finish() {
  attributes_.RestorePolicy();
  Drop();
}

void Reservation::Reset() {
  Drop();
  leave_request.Reset();
  wake_event_loop = nullptr;
  was_lost = false;
  free_at_ = reenter_at_ = 0;
}

}  // namespace sd
