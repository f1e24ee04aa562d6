#include "reservations.h"

#include <mutex>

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

// The syscall is made without the lock. A thread that gives itself a small runtime can be throttled
// for minutes as it returns, and another thread must then be able to release it.
int SetUnsupervised(OpenRecord& record, const Change& change) {
  Reservation& reservation = record->reservation;
  if (int result = reservation.CheckMayWrite()) return result;
  int tid = record->tid;
  sys::Attr before = reservation.attr();
  reservation.writes_under_way++;
  reservation.ExpectWrite(change.attr);
  reservation.SetRequests(change.requests_after, change.attr);
  record.Unlock();
  int result = sys::SetReservation(tid, change.attr);
  if (result == 0) {
    reservation.writes_under_way--;
    return 0;
  }
  std::lock_guard lock(record->lock);
  reservation.writes_under_way--;
  reservation.SetRequests(change.requests_before, before);
  reservation.Reconcile();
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
  OpenRecord record(target);
  if (!record || record->reservation.IsBeingWritten()) return -EAGAIN;
  // A boost must not be taken for the thread's own policy.
  if (FinishEnding(record->reservation)) record->helper.Restore();
  bool is_ending = record->reservation.phase() == Phase::kLeaving && !record->supervised.active;
  if (is_ending || record->reservation.requests() != change.requests_before) return -EAGAIN;
  bool is_supervised = record->supervised.active || !change.supervision.IsEmpty();
  int result = is_supervised ? SetSupervised(record, change) : SetUnsupervised(record, change);
  if (result == -EBUSY) MakeWayForReservation();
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

int EndReservation(Target target) {
  OpenRecord record(target);
  Reservation& reservation = record->reservation;
  bool is_own = sys::IsOwnThread(target.tid);
  bool is_self = target.tid == sys::Tid();
  if (!record && is_own && !is_self && !record->supervised.active) reservation.HelpToLeave();
  if (!record || reservation.IsBeingWritten()) return -EAGAIN;
  record->supervised.End();
  if (reservation.phase() == Phase::kInPolicy) {
    if (!is_self && !(is_own && CanBeAskedToLeave(target.tid))) return -ENOSYS;
    if (int result = reservation.StartLeaving(Reservation::kForGood)) return result;
  }
  return FinishEnding(reservation) ? 0 : -EAGAIN;
}

int NoteDemoted(Target target, ReleaseTimes times) {
  ThreadRecord& record = AddThread(target.tid);
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (!lock || record.tid != target.tid) return -EAGAIN;
  record.start_time = target.start_time;
  record.reservation.NoteLeft(times);
  record.reservation.Finish();
  return 0;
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
    return {Reservation(tid).Summarize(), ""};
  }
  Reservation::Summary summary = record->reservation.Summarize();
  // If it exited while it was reserved, its bandwidth is still on its way back.
  if (summary.has_exited && TryReconcile(*record)) summary = record->reservation.Summarize();
  return {summary, summary.reserved ? record->reservation.requests() : ""};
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
