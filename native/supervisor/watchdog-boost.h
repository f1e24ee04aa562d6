// While the supervisor is held up, nothing ends the helpers' boost, and if they fill every CPU, an
// ordinary watchdog cannot run. So it outranks them for as long as they are real-time.
#pragma once

namespace sd {

// The watchdog calls these two.
void AdoptWatchdog();
bool WatchdogIsRaised();

// Only the supervisor may call these two. A policy that came from someone else stays.
void RaiseWatchdog();
void LowerWatchdog();

}  // namespace sd
