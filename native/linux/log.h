// Lines for standard error. A write there blocks for as long as a pipe is full, so a thread of its
// own does the writing. When that falls behind, lines are dropped and counted.
#pragma once

#include <cstddef>

namespace logging {

// A longer line is cut.
constexpr size_t kLongestLine = 1000;

// Starts the thread that writes, once.
void Start();

// Queues a line, which gets the process's id and the time. It never waits, and is safe in a signal
// handler.
void Log(const char* text);

// Gives the queued lines a moment to be written, as the process ends. Safe in a signal handler.
void Flush();

// Turns on `Debug`, as NODE_DEBUG=sched-deadline does.
void EnableDebug();

// Queues a line in the form of Node's util.debuglog, if that is turned on.
__attribute__((format(printf, 1, 2))) void Debug(const char* format, ...);

}  // namespace logging
