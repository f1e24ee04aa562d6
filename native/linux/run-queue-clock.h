// /proc gives a thread's scheduling deadline on the run queue's clock, which no syscall reads. But
// the kernel gives a reserved thread that wakes the deadline "now + D". So waking a probe thread
// shows how far that clock is from ours. That needs the privilege to reserve.
#pragma once

#include "cbs.h"

namespace sd {

// Makes the first measurement, which waits for a new thread to start. Later calls do nothing.
void PrepareRunQueueClock();

// Measures again if the last measurement is old. It waits for no other thread.
ClockOffset RunQueueClockOffset();

// As last measured. It is safe in a signal handler.
ClockOffset KnownClockOffset();

// The scheduling deadline that the calling thread carries while it is not reserved, on our clock.
// /proc does not show it, but a new thread inherits it. It is 0 if there is none or it cannot be
// read, and NaN if the run queue's clock cannot be read until that deadline has passed.
double CarriedDeadline();

}  // namespace sd
