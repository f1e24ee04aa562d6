#include "fatal-signals.h"

#include "../linux/log.h"
#include "../linux/overruns.h"
#include "../linux/signals.h"
#include "../linux/threads.h"
#include "../supervisor/stall-log.h"
#include "../supervisor/supervisor.h"
#include "../supervisor/watchdog.h"
#include "leave.h"

namespace sd {
namespace {

constexpr int kFatal[] = {SIGHUP, SIGINT, SIGTERM};
struct sigaction replaced[NSIG];

void OnFatal(int signal, siginfo_t*, void*) {
  KeepErrno keep;
  LeaveAll();
  LogStallSummaries();
  logging::Flush();
  sigaction(signal, &replaced[signal], nullptr);
  raise(signal);
}

void InstallHandlers() {
  // The first process of a PID namespace survives these signals, and must keep its reservations.
  if (getpid() == 1) return;
  std::lock_guard lock(installing);
  for (int signal : kFatal) {
    // Node's own handler is one-shot: it resets the terminal and dies. Any other handler is a
    // listener, and then the signal is not fatal.
    struct sigaction action = CurrentAction(signal);
    if (action.sa_handler != SIG_DFL && !(action.sa_flags & SA_RESETHAND)) continue;
    replaced[signal] = action;
    Install(signal, OnFatal, action);
  }
}

// The kernel offers a signal to the main thread even while that is throttled. Unblocking the signal
// here, for an instant, takes over one that is still waiting. And when the last listener of a
// signal is removed, Node restores the default action, which no worker thread is told of.
void Watch() {
  watchdog.Adopt();
  sigset_t all;
  sigset_t fatal;
  sigfillset(&all);
  sigemptyset(&fatal);
  for (int signal : kFatal) sigaddset(&fatal, signal);
  for (;;) {
    sigprocmask(SIG_SETMASK, &all, nullptr);
    SleepFor(100 * kMs);
    InstallHandlers();
    RestoreOverrunHandler();
    FreeSupervisorIfThrottled();
    sigprocmask(SIG_UNBLOCK, &fatal, nullptr);
  }
}

}  // namespace

void GuardFatalSignals() {
  static std::atomic<bool> watching{false};
  InstallHandlers();
  if (!watching.exchange(true)) watching = StartOwnThread("sd-signals", Watch);
}

}  // namespace sd
