#include "overruns.h"

#include <atomic>

#include "signals.h"
#include "sys.h"

namespace sd {
namespace {

// Indexed by thread id, since thread-local storage is not safe in a signal handler.
constexpr int kSlots = 1 << 16;
std::atomic<uint32_t> overruns[kSlots];
std::atomic<bool> handling[kSlots];
// Overruns whose signal reached another thread.
std::atomic<uint32_t> unattributed;

std::atomic<bool> wanted;
// Whether the program asked for the signal itself, and not only for a count.
std::atomic<bool> deliver;
// The handlers that ours replaced: Node's, which runs the program's listeners, and one that takes a
// siginfo_t, such as that of a second copy of this package.
std::atomic<void (*)(int)> listeners;
std::atomic<Handler> other;

void OnOverrun(int signal, siginfo_t* details, void* context) {
  KeepErrno keep;
  int slot = sys::Tid() % kSlots;
  // Two copies of the package can each have replaced the other's handler.
  if (handling[slot].exchange(true)) return;
  bool from_kernel = details->si_code == SI_KERNEL;
  if (from_kernel) {
    sys::Attr attr;
    bool culprit = sys::GetAttr(0, &attr) == 0 && (attr.flags & sys::kFlagOverrun);
    (culprit ? overruns[slot] : unattributed)++;
  }
  if (Handler handler = other) handler(signal, details, context);
  // Libraries such as signal-exit listen for SIGXCPU, and end the process when it comes.
  if (auto handler = listeners.load(); handler && (deliver || !from_kernel)) handler(signal);
  handling[slot] = false;
}

// Which handlers ours may replace: Node's, or also one of another library.
enum Replacing { kOnlyOverNodes, kEvenOverAnother };

void InstallHandler(Replacing replacing) {
  std::lock_guard lock(installing);
  struct sigaction action = CurrentAction(SIGXCPU);
  if (action.sa_sigaction == OnOverrun) return;
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
    listeners = nullptr;
  } else if (!(action.sa_flags & SA_SIGINFO)) {
    listeners = action.sa_handler;
  } else if (replacing == kEvenOverAnother) {
    other = action.sa_sigaction;
  } else {
    return;
  }
  Install(SIGXCPU, OnOverrun, action);
}

}  // namespace

void CatchOverruns(bool to_listeners) {
  if (to_listeners) deliver = true;
  wanted = true;
  InstallHandler(kEvenOverAnother);
}

void RestoreOverrunHandler() {
  if (wanted) InstallHandler(kOnlyOverNodes);
}

uint32_t CountOverruns(int tid) { return overruns[tid % kSlots] + unattributed; }

}  // namespace sd
