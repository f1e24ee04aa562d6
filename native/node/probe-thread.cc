// A thread that only sleeps. The package tries scheduling attributes on it, to learn things from
// the kernel without risk to a thread that matters. It also ends with the worker that made it.
#include <linux/futex.h>

#include <atomic>
#include <cstring>
#include <memory>

#include "../linux/threads.h"
#include "addon.h"

namespace {

// The thread and its JavaScript object share this, and the last to let go frees it. std::shared_ptr
// would need glibc 2.32, and Node runs on 2.28.
struct State {
  std::atomic<int> tid{0};
  std::atomic<int> closed{0};
  std::atomic<int> owners{2};
};

void Disown(State* state) {
  if (--state->owners == 0) delete state;
}

void Sleep(State* state, bool any_cpu) {
  if (any_cpu) {
    uint64_t every_cpu[128];
    memset(every_cpu, 0xff, sizeof every_cpu);
    syscall(SYS_sched_setaffinity, 0, sizeof every_cpu, every_cpu);
  }
  state->tid = sys::Tid();
  while (!state->closed) syscall(SYS_futex, &state->closed, FUTEX_WAIT_PRIVATE, 0, nullptr);
  // Its owner may have been terminated half-way, and exiting on a tiny budget takes minutes.
  if (sys::IsReserved(0)) sys::Demote(0);
  Disown(state);
}

class ProbeThread : public Napi::ObjectWrap<ProbeThread> {
 public:
  explicit ProbeThread(const Napi::CallbackInfo& info) : ObjectWrap(info) {}
  ~ProbeThread() { End(); }

  Napi::Value Start(const Napi::CallbackInfo& info) {
    bool any_cpu = BoolArg(info, 0);
    End();
    auto state = std::make_unique<State>();
    if (!StartOwnThread("sd-probe", [own = state.get(), any_cpu] { Sleep(own, any_cpu); }))
      return Int(info, -EAGAIN);
    state_ = state.release();
    return Int(info, 0);
  }

  Napi::Value Tid(const Napi::CallbackInfo& info) {
    return Int(info, state_ ? state_->tid.load() : 0);
  }

  void Wake(const Napi::CallbackInfo&) { WakeUp(); }

  void Close(const Napi::CallbackInfo&) { End(); }

 private:
  void WakeUp() {
    if (state_) syscall(SYS_futex, &state_->closed, FUTEX_WAKE_PRIVATE, 1);
  }

  void End() {
    if (!state_) return;
    state_->closed = 1;
    WakeUp();
    Disown(state_);
    state_ = nullptr;
  }

  State* state_ = nullptr;
};

}  // namespace

void ExportProbeThread(Napi::Object exports) {
  exports.Set("ProbeThread", ProbeThread::DefineClass(
                                 exports.Env(), "ProbeThread",
                                 {ProbeThread::InstanceMethod<&ProbeThread::Start>("start"),
                                  ProbeThread::InstanceMethod<&ProbeThread::Tid>("tid"),
                                  ProbeThread::InstanceMethod<&ProbeThread::Wake>("wake"),
                                  ProbeThread::InstanceMethod<&ProbeThread::Close>("close")}));
}
