// The exports for SIGXCPU, the signal of an overrun.
#include "../linux/overruns.h"

#include <uv.h>

#include "../linux/signals.h"
#include "addon.h"

// Other runtimes load this addon too, and lack these functions. They never call HoldOverrunSignal.
#pragma weak uv_loop_init
#pragma weak uv_signal_init
#pragma weak uv_signal_start

namespace {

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
  sd::CatchOverruns(BoolArg(info, 0));
  return Napi::Value();
}

Napi::Value Overruns(const Napi::CallbackInfo& info) {
  return Number(info, sd::CountOverruns(IntArg(info, 0)));
}

}  // namespace

void ExportOverruns(Napi::Object exports) {
  Export<HoldOverrunSignal>(exports, "holdOverrunSignal");
  Export<CatchOverruns>(exports, "catchOverruns");
  Export<Overruns>(exports, "overruns");
}
