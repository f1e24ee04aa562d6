// The supervisor: one thread for each process, which watches the reserved threads from outside,
// since a thread that is busy in JavaScript cannot resize itself. It is in C++ because a worker
// that did the same took 2.7% of a CPU while idle. It sleeps while there is nothing to watch.
#pragma once

#include "stalls.h"
#include "supervised-thread.h"

namespace supervisor {

// Starts its thread, once. Call it before reserving: a new thread inherits its creator's deadline.
void Start();

// The one way in which a reservation reaches the kernel. It is sched_setattr, and then the
// supervisor takes the thread on, or lets it go, as `request` says.
int Reserve(int tid, const sys::Attr& attr, const Request& request);

// Lets the thread go, as `SupervisedThread::End` does.
double EndSupervision(int tid);

// Takes any boost off a thread that is about to be reserved, and gives it none until the second.
void SuspendBoost(int tid);
void ResumeBoost(int tid);

// Says what a thread is. Returns whether that is news.
bool SetRole(int tid, Role role);
void NeverBoostThisThread();

// Sets what is called if the calling thread loses its reservation.
void OnReservationLost(std::function<void()> callback);

// For a thread that is about to exit. Its id may soon be another's.
void ForgetThisThread();

// Null if the thread has never been supervised.
const Status* StatusOf(int tid);

// When the supervisor will have acted on every change so far, and the kernel will have back any
// bandwidth that it gave up. Infinity until that is known.
double SettledAt();

// While any thread is watched for stalls, the supervisor keeps these counters.
void AddWatched(int change);
const StallCounters& CountersForStalls();

// Tells the supervisor that something has changed.
void Wake();

}  // namespace supervisor
