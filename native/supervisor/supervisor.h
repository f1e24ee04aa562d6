// The supervisor: one thread for each process, which watches the reserved threads from outside,
// since a thread that is busy in JavaScript cannot resize itself. It is in C++ because a worker
// that did the same took 2.7% of a CPU while idle. It sleeps while there is nothing to watch.
#pragma once

#include "stalls.h"

namespace sd {

// Starts its thread, once. Call it before reserving: a new thread inherits its creator's deadline.
void StartSupervisor();

// Tells the supervisor that something has changed. It is safe in a signal handler.
void WakeSupervisor();

// Says that a reservation was refused for lack of bandwidth. Raised runtimes then fall for a
// moment.
void MakeWayForReservation();

// When the supervisor will have acted on every change so far, and the kernel will have back any
// bandwidth that it gave up. Infinity until that is known.
double SupervisorSettledAt();

// Makes the supervisor let every thread go. It is safe in a signal handler.
void EndAllSupervision();

// For the watchdog to call now and then: see process/watchdog.h.
void HelpSupervisorIfHeldUp();

// While any thread is watched for stalls, the supervisor keeps these counters.
void AddWatched(int change);
const StallCounters& CountersForStalls();

}  // namespace sd
