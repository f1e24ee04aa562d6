// One record for each thread of this process that the supervisor knows of.
//
// Records are never freed, so that signal handlers and other threads can walk the table and point
// to a record without a lock. The record of a thread that has gone is used again for another.
#pragma once

#include <atomic>

#include "../linux/threads.h"
#include "helper-thread.h"
#include "supervised-thread.h"

namespace supervisor {

struct ThreadRecord {
  // 0 while the record is free.
  std::atomic<int> tid{0};
  // Needed to use the next two, apart from their atomic fields.
  SpinLock lock;
  SupervisedThread supervised{tid};
  HelperThread helper{tid};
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

// Frees the record. The caller holds its lock.
void RemoveThread(ThreadRecord& record);

// Frees it if its thread has exited. Returns whether the record is free.
bool RemoveIfExited(ThreadRecord& record);

template <typename Visit>
void ForEachThread(Visit visit) {
  for (ThreadRecord* record : buckets) {
    for (; record; record = record->next) {
      if (record->tid != 0) visit(*record);
    }
  }
}

}  // namespace supervisor
