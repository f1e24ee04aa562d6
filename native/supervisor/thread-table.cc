#include "thread-table.h"

#include <mutex>

#include "supervisor.h"

namespace sd {
namespace {

// Held while a record is added, so that no thread gets two.
SpinLock adding;

ThreadRecord& AddLocked(int tid) {
  if (ThreadRecord* known = FindThread(tid)) return *known;
  std::atomic<ThreadRecord*>& bucket = buckets[tid % kBuckets];
  ThreadRecord* record = bucket;
  while (record && !FreeIfUnneeded(*record)) record = record->next;
  if (!record) {
    record = new ThreadRecord;
    record->next = bucket;
    bucket = record;
  }
  record->tid = tid;
  return *record;
}

}  // namespace

ThreadRecord* FindThread(int tid) {
  ThreadRecord* record = tid > 0 ? buckets[tid % kBuckets].load() : nullptr;
  while (record && record->tid != tid) record = record->next;
  return record;
}

ThreadRecord& AddThread(int tid) {
  if (ThreadRecord* known = FindThread(tid)) return *known;
  std::lock_guard lock(adding);
  return AddLocked(tid);
}

ThreadRecord* TryAddThread(int tid) {
  std::unique_lock lock(adding, std::try_to_lock);
  return lock ? &AddLocked(tid) : nullptr;
}

bool TryReconcile(ThreadRecord& record) {
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (lock && record.tid != 0) record.supervised.EndIfChanged();
  return lock.owns_lock();
}

void ResetRecord(ThreadRecord& record) {
  record.supervised.End();
  record.supervised.status.Reset();
  record.supervised.loss.Take();
  record.attributes.Forget();
  record.reservation.Reset();
  record.helper.Reset();
  record.age = Age::kUnseen;
  record.start_time = 0;
}

bool FreeIfUnneeded(ThreadRecord& record) {
  int tid = record.tid;
  if (tid == 0) return true;
  if (sys::IsOwnThread(tid)) return false;
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (!lock || record.tid != tid) return false;
  // A thread of another process may be between our call that demotes it and `NoteDemoted`.
  bool has_exited = sys::GetScheduler(tid) == -ESRCH;
  if (has_exited) record.supervised.EndIfChanged();
  const Reservation& reservation = record.reservation;
  if (reservation.phase() != Phase::kUnreserved || Now() < reservation.reenter_at()) return false;
  // It is about to be reserved.
  if (!has_exited && !record.attributes.is_untouched()) return false;
  ResetRecord(record);
  record.tid = 0;
  return true;
}

bool SetRole(int tid, Role role) {
  bool is_news = AddThread(tid).helper.role.exchange(role) != role;
  if (is_news) WakeSupervisor();
  return is_news;
}

void NeverBoostThisThread() {
  ThreadRecord& record = AddThread(sys::Tid());
  std::lock_guard lock(record.lock);
  record.helper.role = Role::kNeverBoosted;
  record.helper.Restore();
  Settle(record);
}

void SettleThisThread() {
  ThreadRecord& record = AddThread(sys::Tid());
  std::lock_guard lock(record.lock);
  Settle(record);
}

void SetEventLoopWaker(std::function<void()> wake) {
  ThreadRecord& record = AddThread(sys::Tid());
  std::lock_guard lock(record.lock);
  record.reservation.wake_event_loop = std::move(wake);
}

LeaveRequest* LeaveRequestOf(int tid) {
  ThreadRecord* record = FindThread(tid);
  return record ? &record->reservation.leave_request : nullptr;
}

}  // namespace sd
