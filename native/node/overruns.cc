// Counts overruns. SIGXCPU does not name the thread, but the kernel offers it to that thread first.
#include <uv.h>

#include <atomic>

#include "../linux/signals.h"
#include "addon.h"

// Other runtimes load this addon too, and lack these functions. They never call HoldOverrunSignal.
#pragma weak uv_loop_init
#pragma weak uv_signal_init
#pragma weak uv_signal_start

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

void InstallHandler(bool over_other) {
  std::lock_guard lock(installing);
  struct sigaction action = CurrentAction(SIGXCPU);
  if (action.sa_sigaction == OnOverrun) return;
  if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
    listeners = nullptr;
  } else if (!(action.sa_flags & SA_SIGINFO)) {
    listeners = action.sa_handler;
  } else if (over_other) {
    other = action.sa_sigaction;
  } else {
    return;
  }
  Install(SIGXCPU, OnOverrun, action);
}

// libuv sets a signal's action when its first watcher starts, and when its last one stops. With a
// watcher that never stops, on a loop that never runs, Node's listeners can come and go and our
// handler stays.
Napi::Value HoldOverrunSignal(const Napi::CallbackInfo& info) {
  static uv_loop_t loop;
  static uv_signal_t watcher;
  static bool held = false;
  std::lock_guard lock(installing);
  // The handler of another library, or of another release of this one, must stay to be called.
  if (held || (CurrentAction(SIGXCPU).sa_flags & SA_SIGINFO)) return Int(info, held ? 0 : -EBUSY);
  int result = uv_loop_init(&loop);
  if (result == 0) result = uv_signal_init(&loop, &watcher);
  if (result == 0)
    result = uv_signal_start(
        &watcher, [](uv_signal_t*, int) {}, SIGXCPU);
  held = result == 0;
  return Int(info, result);
}

Napi::Value CatchOverruns(const Napi::CallbackInfo& info) {
  if (BoolArg(info, 0)) deliver = true;
  wanted = true;
  InstallHandler(true);
  return Napi::Value();
}

Napi::Value Overruns(const Napi::CallbackInfo& info) {
  return Napi::Number::New(info.Env(), overruns[IntArg(info, 0) % kSlots] + unattributed);
}

}  // namespace

void RestoreOverrunHandler() {
  if (wanted) InstallHandler(false);
}

void ExportOverruns(Napi::Object exports) {
  Export<HoldOverrunSignal>(exports, "holdOverrunSignal");
  Export<CatchOverruns>(exports, "catchOverruns");
  Export<Overruns>(exports, "overruns");
}
