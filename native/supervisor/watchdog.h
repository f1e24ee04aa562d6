// The watchdog, the thread sd-signals. It wakes now and then, for what no other thread can be
// relied on to do, since that may be throttled, blocked or hung.
//
// While the supervisor is held up, nothing ends the helpers' boost, and if they fill every CPU, an
// ordinary watchdog cannot run. So it outranks them for as long as they are real-time.
#pragma once

namespace sd {

// Installs the handlers of fatal signals, and starts the thread, once.
void StartWatchdog();

// Only the supervisor may call these two. A policy that came from someone else stays.
void RaiseWatchdog();
void LowerWatchdog();

}  // namespace sd
