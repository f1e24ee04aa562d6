#include "thread-table.h"

#include <mutex>

namespace supervisor {
namespace {

// Held while a record is added, so that no thread gets two.
SpinLock adding;

ThreadRecord& AddLocked(int tid) {
  if (ThreadRecord* known = FindThread(tid)) return *known;
  std::atomic<ThreadRecord*>& bucket = buckets[tid % kBuckets];
  ThreadRecord* record = bucket;
  while (record && !RemoveIfExited(*record)) record = record->next;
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

void RemoveThread(ThreadRecord& record) {
  record.supervised.status.Reset();
  record.supervised.on_lost = nullptr;
  record.helper.Reset();
  record.tid = 0;
}

bool RemoveIfExited(ThreadRecord& record) {
  int tid = record.tid;
  if (tid == 0) return true;
  if (!std::isnan(sys::CpuTime(tid))) return false;
  // The supervisor must first give back what it keeps for an active one.
  std::unique_lock lock(record.lock, std::try_to_lock);
  if (!lock || record.supervised.active || record.tid != tid) return false;
  RemoveThread(record);
  return true;
}

}  // namespace supervisor
