// The threads and processes that are started while some of ours have been changed. Each gets what
// it would have inherited without us: see reservation/attributes.h.
//
// The child of a fork() sees to that itself. Nothing runs in a new thread for us, so those are
// found afterwards. That also finds a thread that has gone round reset-on-fork, by reading its
// creator's policy and setting it on itself, as the pools of GLib 2.64 to 2.74 do. Nobody would
// restrain it.
#pragma once

#include "../reservation/attributes.h"

namespace sd {

struct ThreadRecord;

// How far a thread of this process has been looked after.
enum class Age {
  kUnseen,
  // It may yet copy a policy, since it has not got as far as its first sleep.
  kStarting,
  kSettled,
};

// Call it before the first change. The threads that exist then are left as they are.
void WatchForHeirs();

// Gives every thread a record, and looks after the new ones. It is cheap if there are none, and
// does nothing if another thread is doing the same.
void LookForNewThreads();

// Raised each time that a thread has been found to have started or exited.
unsigned ThreadListVersion();

// Looks after one thread now, and for the last time. The caller holds the record's lock.
void Settle(ThreadRecord& record);

// These say what a new thread may have inherited, and what it may have copied.
void NoteReserved(ThreadRecord& record);
void NoteSupervisedPeriod(uint64_t period);
void NoteBoost(Boost boost);

}  // namespace sd
