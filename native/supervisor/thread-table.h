// One record for each thread that this process has reserved, and from then on for each of its own.
// "Shared state" in docs/architecture.md says which thread may touch what.
//
// Records are never freed, so that signal handlers and other threads can walk the table and point
// to a record without a lock. A record that is no longer needed is used again for another thread.
#pragma once

#include <atomic>

#include "../linux/threads.h"
#include "../reservation/reservation.h"
#include "heirs.h"
#include "helper-thread.h"
#include "supervised-thread.h"

namespace sd {

class StallLog;
struct JobLog;

struct ThreadRecord {
  // 0 while the record is free.
  std::atomic<int> tid{0};
  // As JavaScript gave it, or 0 if that has not named the thread yet.
  std::atomic<double> start_time{0};
  std::atomic<Age> age{Age::kUnseen};
  // Needed to use the next four, apart from their atomic fields.
  SpinLock lock;
  Attributes attributes{tid};
  Reservation reservation{tid, attributes};
  SupervisedThread supervised{tid, reservation};
  HelperThread helper{tid, attributes};
  // Made when a thread with this record first has its stalls logged.
  std::atomic<StallLog*> stall_log{nullptr};
  // Made when one first finishes a loop's job during a recording.
  std::atomic<JobLog*> job_log{nullptr};
  // The next in its bucket. It never changes once the record is in the table.
  ThreadRecord* next = nullptr;
};

constexpr int kBuckets = 64;
inline std::atomic<ThreadRecord*> buckets[kBuckets];

// Null if the thread has no record.
ThreadRecord* FindThread(int tid);

// The thread's record, which is made if need be.
ThreadRecord& AddThread(int tid);

// The same for the supervisor, which must not wait. Null if another thread is adding one just now.
ThreadRecord* TryAddThread(int tid);

// Brings the record in line with the kernel. False if its lock is taken.
bool TryReconcile(ThreadRecord& record);

// Makes it as good as new. The caller holds its lock.
void ResetRecord(ThreadRecord& record);

// Frees it if its thread is not one of ours, or has exited, and nothing is left to remember.
// Returns whether the record is free.
bool FreeIfUnneeded(ThreadRecord& record);

template <typename Visit>
void ForEachThread(Visit visit) {
  for (ThreadRecord* record : buckets) {
    for (; record; record = record->next) {
      if (record->tid != 0) visit(*record);
    }
  }
}

// Says what a thread is. Returns whether that is news.
bool SetRole(int tid, Role role);

// For a thread that is loading the addon. What it does to its scheduling from then on is no copy.
void SettleThisThread();

// For the calling thread: see `Reservation::wake_event_loop`.
void SetEventLoopWaker(std::function<void()> wake);

}  // namespace sd
