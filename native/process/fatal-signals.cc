#include "fatal-signals.h"

#include "../linux/log.h"
#include "../linux/signals.h"
#include "../linux/threads.h"
#include "../supervisor/stall-log.h"
#include "leave-all.h"

namespace sd {
namespace {

constexpr int kFatal[] = {SIGHUP, SIGINT, SIGTERM};
struct sigaction replaced[NSIG];
// The thread that calls TakePendingFatalSignal.
std::atomic<int> taker{0};

// Rust gives each of its threads a stack of 8 kB for handlers, and reading /proc needs more.
bool IsOnSmallStack() {
  constexpr size_t kEnough = 32 * 1024;
  stack_t stack;
  return sigaltstack(nullptr, &stack) == 0 && stack.ss_flags & SS_ONSTACK &&
         stack.ss_size < kEnough;
}

void OnFatal(int signal, siginfo_t*, void*) {
  KeepErrno keep;
  if (IsOnSmallStack() && syscall(SYS_tgkill, getpid(), taker.load(), signal) == 0) {
    for (;;) pause();
  }
  LeaveAll();
  LogStallSummaries();
  logging::Flush();
  sigaction(signal, &replaced[signal], nullptr);
  raise(signal);
}

}  // namespace

void InstallFatalHandlers() {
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

void TakePendingFatalSignal() {
  taker = sys::Tid();
  sigset_t fatal;
  sigemptyset(&fatal);
  for (int signal : kFatal) sigaddset(&fatal, signal);
  sigprocmask(SIG_UNBLOCK, &fatal, nullptr);
  sigprocmask(SIG_BLOCK, &fatal, nullptr);
}

}  // namespace sd
