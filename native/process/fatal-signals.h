// Lets SIGHUP, SIGINT and SIGTERM end the process promptly. A throttled thread can neither take a
// signal nor exit until it is replenished, so every reserved thread is demoted first.
#pragma once

namespace sd {

// For each of them that would end the process. It may be repeated.
void InstallFatalHandlers();

// The kernel offers a signal to the main thread even while that is throttled. This takes over one
// that is still waiting. It is for the watchdog, which otherwise blocks every signal.
void TakePendingFatalSignal();

}  // namespace sd
