// A timer for an absolute time, on the calling thread's event loop. Node's own timers count whole
// milliseconds from now. This one is a timerfd that libuv polls.
#include <sys/timerfd.h>
#include <uv.h>

#include <algorithm>
#include <cmath>
#include <memory>

#include "addon.h"

// Other runtimes load this addon too, and lack these functions. They never make a Timer.
#pragma weak uv_poll_init
#pragma weak uv_poll_start
#pragma weak uv_ref
#pragma weak uv_unref
#pragma weak uv_close

namespace {

// Its cells. Only a timer that samples its thread for stalls has the last two.
enum { kDue, kCalledAt, kInterval, kQuietBelow, kCells };

class Timer : public Napi::ObjectWrap<Timer> {
 public:
  explicit Timer(const Napi::CallbackInfo& info) : ObjectWrap(info) {}

  Napi::Value Open(const Napi::CallbackInfo& info) {
    auto add_sample = info[2].IsUndefined() ? nullptr : StallSamplerArg(info, 2);
    CellsArg(info, 0, add_sample ? kCells : kInterval);
    if (!info[1].IsFunction()) throw BadArgument(info, 1, "a function");
    if (state_) return Int(info, -EALREADY);
    int fd = sys::Result(timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC));
    if (fd < 0) return Int(info, fd);
    uv_loop_t* loop;
    napi_get_uv_event_loop(info.Env(), &loop);
    auto state = std::make_unique<State>(info, fd);
    if (int result = uv_poll_init(loop, &state->poll, fd)) {
      close(fd);
      return Int(info, result);
    }
    state_ = state.release();
    state_->poll.data = state_;
    state_->owner = this;
    state_->add_sample = add_sample;
    if (add_sample) state_->samples = Napi::Persistent(info[2].As<Napi::Object>());
    uv_poll_start(&state_->poll, UV_READABLE, OnReadable);
    // A terminated worker runs no more JavaScript, and Node aborts if it leaves a handle open.
    napi_add_async_cleanup_hook(info.Env(), OnTeardown, state_, &state_->hook);
    return Int(info, 0);
  }

  // Setting the timer also clears an expiry that has not been read, so the descriptor is never
  // read.
  void Set(const Napi::CallbackInfo&) {
    if (state_) Arm(state_);
  }

  void KeepAlive(const Napi::CallbackInfo& info) {
    bool keep = BoolArg(info, 0);
    if (state_) (keep ? uv_ref : uv_unref)(reinterpret_cast<uv_handle_t*>(&state_->poll));
  }

  void Close(const Napi::CallbackInfo&) {
    if (state_) StartClosing(state_);
  }

 private:
  // It outlives the JavaScript object until libuv has closed the handle.
  struct State {
    State(const Napi::CallbackInfo& info, int fd)
        : fd(fd),
          time(CellsArg(info, 0, kInterval)),
          cells(Napi::Persistent(info[0].As<Napi::Object>())),
          self(Napi::Persistent(info.This().As<Napi::Object>())),
          callback(Napi::Persistent(info[1].As<Napi::Function>())),
          context(info.Env(), "SchedDeadlineTimers", self.Value()) {}

    int fd;
    double* time;
    std::function<double()> add_sample;
    // These keep `time` and the object behind `add_sample` alive.
    Napi::ObjectReference cells;
    Napi::ObjectReference samples;
    Napi::ObjectReference self;
    Napi::FunctionReference callback;
    Napi::AsyncContext context;
    uv_poll_t poll = {};
    Timer* owner = nullptr;
    napi_async_cleanup_hook_handle hook = nullptr;
    bool expired = false;
  };

  static void Arm(State* state) {
    double time = state->time[kDue];
    // A time before the clock's origin is as overdue as any other.
    itimerspec setting = {};
    if (time < 0x1p62) setting.it_value = ToTimespec(std::ceil(std::max(time, 0.0)));
    timerfd_settime(state->fd, TFD_TIMER_ABSTIME, &setting, nullptr);
    state->expired = false;
  }

  static void OnReadable(uv_poll_t* poll, int, int) {
    State* state = static_cast<State*>(poll->data);
    // An earlier callback in this turn of the event loop may have set the timer again.
    if (Now() < state->time[kDue]) return;
    napi_env env = state->callback.Env();
    state->expired = true;
    // Calling JavaScript for every sample would cost an idle process several times as much.
    if (state->add_sample) {
      double since = state->add_sample();
      state->time[kDue] = Now() + state->time[kInterval];
      Arm(state);
      if (since < state->time[kQuietBelow]) return;
    }
    // The callback returns whether it is to be called again. Each call ends by running the promise
    // callbacks that it has made ready.
    for (bool again = true; again && state->owner;) {
      state->time[kCalledAt] = Now();
      Napi::HandleScope scope(env);
      napi_value callback;
      napi_value self;
      napi_value result;
      napi_get_reference_value(env, state->callback, &callback);
      napi_get_reference_value(env, state->self, &self);
      napi_status status =
          napi_make_callback(env, state->context, self, callback, 0, nullptr, &result);
      if (status != napi_ok || napi_get_value_bool(env, result, &again) != napi_ok) again = false;
      if (status == napi_pending_exception &&
          napi_get_and_clear_last_exception(env, &result) == napi_ok) {
        napi_fatal_exception(env, result);
      }
    }
    // If the callback did not set it again, it would stay readable, and the event loop would spin.
    itimerspec never = {};
    if (state->expired && state->owner) timerfd_settime(state->fd, 0, &never, nullptr);
  }

  static void OnTeardown(napi_async_cleanup_hook_handle, void* state) {
    StartClosing(static_cast<State*>(state));
  }

  static void StartClosing(State* state) {
    if (!state->owner) return;
    state->owner->state_ = nullptr;
    state->owner = nullptr;
    uv_close(reinterpret_cast<uv_handle_t*>(&state->poll), [](uv_handle_t* handle) {
      State* state = static_cast<State*>(handle->data);
      auto hook = state->hook;
      {
        Napi::HandleScope scope(state->callback.Env());
        delete state;
      }
      napi_remove_async_cleanup_hook(hook);
    });
    close(state->fd);
  }

  State* state_ = nullptr;
};

}  // namespace

void ExportTimer(Napi::Object exports) {
  exports.Set("Timer", Timer::DefineClass(exports.Env(), "Timer",
                                          {Timer::InstanceMethod<&Timer::Open>("open"),
                                           Timer::InstanceMethod<&Timer::Set>("set"),
                                           Timer::InstanceMethod<&Timer::KeepAlive>("keepAlive"),
                                           Timer::InstanceMethod<&Timer::Close>("close")}));
}
