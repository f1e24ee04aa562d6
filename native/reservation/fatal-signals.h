// Lets SIGHUP, SIGINT and SIGTERM end the process promptly. A throttled thread can neither take a
// signal nor exit until it is replenished, so every reserved thread is demoted first.
#pragma once

namespace sd {

// Installs the handlers, and starts the thread that keeps them in place.
void GuardFatalSignals();

}  // namespace sd
