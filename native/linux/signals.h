// What the files with signal handlers share. JavaScript cannot run a handler on a chosen thread, in
// a worker, or as the process dies.
#pragma once

#include <signal.h>

#include <atomic>
#include <cerrno>
#include <mutex>

using Handler = void (*)(int, siginfo_t*, void*);

// Held while a handler is being installed.
inline std::mutex installing;

inline struct sigaction CurrentAction(int signal) {
  struct sigaction action = {};
  sigaction(signal, nullptr, &action);
  return action;
}

// Replaces `expected` with `handler`. If another thread has just installed something else, that
// stays.
inline bool Install(int signal, Handler handler, const struct sigaction& expected) {
  struct sigaction action = {}, replaced = {};
  action.sa_sigaction = handler;
  action.sa_flags = SA_SIGINFO | SA_RESTART;
  if (sigaction(signal, &action, &replaced) != 0) return false;
  if (replaced.sa_handler == expected.sa_handler) return true;
  sigaction(signal, &replaced, nullptr);
  return false;
}

struct KeepErrno {
  int saved = errno;
  ~KeepErrno() { errno = saved; }
};

// Demotes every reserved thread of this process. It is safe in a signal handler.
void LeaveAll();

// Makes the supervisor let every thread go. It is safe in a signal handler.
void EndAllSupervision();

// For a thread that is never throttled to call now and then.
void FreeSupervisorIfThrottled();

// A request to leave the policy that can be taken back, by changing kAsked to kNotAsked.
enum { kNotAsked, kAsked, kBeingHandled };
using LeaveRequest = std::atomic<int>;

// Signals the thread to demote itself. `request` must never be freed. It is for the supervisor
// alone.
int AskToLeaveUnlessCancelled(int tid, LeaveRequest* request);

// Installs the SIGXCPU handler again if it is wanted, and Node has replaced it.
void RestoreOverrunHandler();
