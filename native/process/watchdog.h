// The watchdog, the thread sd-signals. It wakes now and then, for what no other thread can be
// relied on to do, since that may be throttled, blocked or hung.
#pragma once

namespace sd {

// Installs the handlers of fatal signals, and starts the thread, once.
void StartWatchdog();

}  // namespace sd
