#include "reservations.h"

#include <mutex>

#include "../linux/waking.h"
#include "../supervisor/own-reservation.h"
#include "../supervisor/supervisor.h"

namespace sd {
namespace {

// A thread's record, locked and brought up to date. It is false if the lock could not be had.
class OpenRecord {
 public:
  explicit OpenRecord(Target target) : record_(AddThread(target.tid)) {
    // The supervisor's step takes microseconds. A longer wait means that the holder is throttled.
    constexpr double kLongestWait = 2 * kMs;
    if (!record_.lock.TryLockFor(kLongestWait)) return;
    lock_ = std::unique_lock(record_.lock, std::adopt_lock);
    // The record may have been freed just before it was locked.
    if (record_.tid != target.tid) {
      lock_.unlock();
      return;
    }
    bool is_new_thread = record_.start_time != 0 && record_.start_time != target.start_time;
    if (is_new_thread) ResetRecord(record_);
    record_.start_time = target.start_time;
    record_.supervised.EndIfChanged();
  }

  explicit operator bool() const { return lock_.owns_lock(); }
  ThreadRecord& operator*() { return record_; }
  ThreadRecord* operator->() { return &record_; }
  void Unlock() { lock_.unlock(); }

 private:
  ThreadRecord& record_;
  std::unique_lock<SpinLock> lock_;
};

// Carries on an end that is under way. Returns whether the thread is unreserved.
bool FinishEnding(Reservation& reservation) {
  if (reservation.is_out_for_a_while()) return false;
  if (reservation.phase() == Phase::kLeaving) reservation.PollLeaving();
  if (reservation.phase() == Phase::kOutOfPolicy) reservation.Finish();
  return reservation.phase() == Phase::kUnreserved;
}

int StepOfEnding(Reservation& reservation) {
  if (FinishEnding(reservation) || !reservation.is_ending()) return 0;
  return reservation.Hurry() || !reservation.HandOverToCaller() ? -EINPROGRESS : -ENOSYS;
}

// The syscall is made without the lock. A thread that gives itself a small runtime can be throttled
// for minutes as it returns, and another thread must then be able to release it.
int SetUnsupervised(OpenRecord& record, const Change& change) {
  Reservation& reservation = record->reservation;
  if (int result = reservation.PrepareToWrite(change.attr)) return result;
  sys::Attr before = reservation.attr();
  bool was_lost = reservation.was_lost;
  reservation.writes_under_way++;
  reservation.ExpectWrite(change.attr);
  reservation.SetRequests(change.requests_after, change.attr);
  record.Unlock();
  int result = record->attributes.Reserve(change.attr);
  if (result == 0) {
    reservation.writes_under_way--;
    return 0;
  }
  std::lock_guard lock(record->lock);
  reservation.writes_under_way--;
  reservation.SetRequests(change.requests_before, before);
  reservation.Reconcile();
  reservation.was_lost = was_lost;
  return result;
}

int SetSupervised(OpenRecord& record, const Change& change) {
  SupervisedThread& thread = record->supervised;
  bool was_active = thread.active;
  Boosted was_boosted = thread.status.boosted;
  if (int result = thread.Set(change.attr, change.supervision)) return result;
  record->reservation.SetRequests(change.requests_after, change.attr);
  record.Unlock();
  if (thread.active == was_active && was_boosted == thread.status.boosted) return 0;
  // On a busy machine an ordinary supervisor would be slow to wake and reserve itself.
  if (thread.active) own.Enter();
  WakeSupervisor();
  return 0;
}

}  // namespace

int SetReservation(Target target, const Change& change) {
  bool is_own = sys::IsOwnThread(target.tid);
  if (is_own) WatchForHeirs();
  OpenRecord record(target);
  if (!record || record->reservation.IsBeingWritten()) return -EAGAIN;
  // A boost must not be taken for the thread's own policy.
  if (FinishEnding(record->reservation)) record->helper.StepDown();
  if (record->reservation.is_ending()) return -EINPROGRESS;
  if (record->reservation.requests() != change.requests_before) return -EAGAIN;
  if (is_own) {
    Settle(*record);
    NoteReserved(*record);
  }
  if (change.supervision.Resizes()) NoteSupervisedPeriod(change.attr.period);
  bool is_supervised = record->supervised.active || !change.supervision.IsEmpty();
  int result = is_supervised ? SetSupervised(record, change) : SetUnsupervised(record, change);
  if (result == -EBUSY && change.makes_way) MakeWayForReservation();
  return result;
}

int Retime(sys::Attr attr, const std::string& requests_before) {
  ThreadRecord* known = FindThread(sys::Tid());
  if (!known) return -ESRCH;
  OpenRecord record({known->tid, known->start_time});
  if (!record || record->reservation.phase() != Phase::kInPolicy) return -EAGAIN;
  if (record->reservation.requests() != requests_before) return -EAGAIN;
  attr.flags = record->reservation.attr().flags;
  if (record->supervised.active) return record->supervised.Retime(attr);
  return SetUnsupervised(record, {attr, {}, requests_before, requests_before});
}

int SetRequests(Target target, const std::string& before, const std::string& after) {
  OpenRecord record(target);
  if (!record || record->reservation.requests() != before) return -EAGAIN;
  record->reservation.SetRequests(after);
  return 0;
}

int EndReservation(Target target, const std::string& requests_before) {
  OpenRecord record(target);
  Reservation& reservation = record->reservation;
  bool is_other_of_ours = target.tid != sys::Tid() && sys::IsOwnThread(target.tid);
  bool may_help = !record && is_other_of_ours && !record->supervised.active;
  if (may_help && reservation.requests() == requests_before) reservation.HelpToLeave();
  if (!record || reservation.IsBeingWritten()) return -EAGAIN;
  if (FinishEnding(reservation) || reservation.is_ending()) return StepOfEnding(reservation);
  if (reservation.requests() != requests_before) return -EAGAIN;
  record->supervised.End();
  if (reservation.phase() == Phase::kInPolicy) {
    if (int result = reservation.StartLeaving(Reservation::kForGood)) return result;
  }
  return StepOfEnding(reservation);
}

int ContinueEnding(Target target) {
  OpenRecord record(target);
  return record ? StepOfEnding(record->reservation) : -EINPROGRESS;
}

int NoteDemoted(Target target, ReleaseTimes times) {
  ThreadRecord& record = AddThread(target.tid);
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (!lock || record.tid != target.tid) return -EAGAIN;
  Reservation& reservation = record.reservation;
  // Otherwise another thread has seen it leave, and knew less.
  if (reservation.is_ending()) {
    reservation.NoteLeft(times);
    reservation.Finish();
  }
  if (reservation.phase() == Phase::kUnreserved) reservation.PostponeEntry(times.reenter_at);
  return 0;
}

int CancelEnding(Target target) {
  OpenRecord record(target);
  if (!record) return -EAGAIN;
  if (record->reservation.is_ending() && !record->reservation.CancelLeaving()) return -EAGAIN;
  FinishEnding(record->reservation);
  return 0;
}

int WakeThread(int tid) {
  Wait wait = WaitOf(tid);
  if (wait == Wait::kNone) return 0;
  ThreadRecord& record = AddThread(tid);
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (lock && wait == Wait::kEventLoop && record.reservation.wake_event_loop) {
    record.reservation.wake_event_loop();
    return 0;
  }
  bool goes_unnoticed = wait == Wait::kEventLoop || wait == Wait::kRetried;
  return goes_unnoticed && LeaveSignal() != 0 && SignalThread(tid) ? 0 : -EBUSY;
}

int PostponeEntry(Target target, double time) {
  OpenRecord record(target);
  if (!record) return -EAGAIN;
  record->reservation.PostponeEntry(time);
  return 0;
}

ThreadState ReadState(Target target) {
  ThreadRecord* record = FindThread(target.tid);
  if (!record || record->start_time != target.start_time) {
    std::atomic<int> tid{target.tid};
    Attributes attributes(tid);
    return {Reservation(tid, attributes).Summarize(), ""};
  }
  Reservation::Summary summary = record->reservation.Summarize();
  // If it exited while it was reserved, its bandwidth is still on its way back.
  bool is_stale = !summary.reserved && record->reservation.phase() == Phase::kInPolicy;
  if ((summary.has_exited || is_stale) && TryReconcile(*record))
    summary = record->reservation.Summarize();
  bool has_requests = summary.reserved && !summary.is_ending;
  return {summary, has_requests ? record->reservation.requests() : "",
          record->reservation.was_lost};
}

void BeforeThreadExits() {
  ThreadRecord* record = FindThread(sys::Tid());
  if (!record) return;
  // On a small runtime, with nobody to raise it, the thread could take minutes to shut down.
  while (record->reservation.phase() != Phase::kUnreserved) {
    int result = EndReservation({record->tid, record->start_time}, record->reservation.requests());
    if (result != -EAGAIN && result != -EINPROGRESS) break;
    SleepFor(100 * kUs);
  }
  std::lock_guard lock(record->lock);
  record->helper.Restore();
  record->helper.Reset();
  record->reservation.leave_request.Reset();
  record->supervised.status.Reset();
}

double LastFreeAt() {
  double last = own.free_at() < kInfinity ? own.free_at() : 0;
  ForEachThread([&](ThreadRecord& record) {
    if (record.reservation.phase() != Phase::kUnreserved) TryReconcile(record);
    if (!record.reservation.is_out_for_a_while())
      last = std::max(last, record.reservation.free_at());
  });
  return last;
}

}  // namespace sd
