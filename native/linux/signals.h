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
  struct sigaction action = {};
  struct sigaction replaced = {};
  action.sa_sigaction = handler;
  // Go requires SA_ONSTACK of every handler in the process: a goroutine's stack is too small.
  action.sa_flags = SA_SIGINFO | SA_RESTART | SA_ONSTACK;
  if (sigaction(signal, &action, &replaced) != 0) return false;
  if (replaced.sa_handler == expected.sa_handler) return true;
  sigaction(signal, &replaced, nullptr);
  return false;
}

struct KeepErrno {
  int saved = errno;
  ~KeepErrno() { errno = saved; }
};
