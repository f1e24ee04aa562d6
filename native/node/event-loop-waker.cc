// Lets any thread wake this one's event loop, without a signal and without a lock. The thread then
// leaves the policy if it has been asked to, and warns if it has lost its reservation.
#include <uv.h>

#include "../supervisor/thread-table.h"
#include "addon.h"

// Other runtimes load this addon too, and lack these functions. They never open a waker.
#pragma weak uv_async_init
#pragma weak uv_async_send
#pragma weak uv_close
#pragma weak uv_unref

namespace {

// It is a bare handle of libuv's. A thread-safe function would take a lock, and would be an async
// resource that keeps the AsyncLocalStorage stores of whoever made it.
struct Waker {
  uv_async_t handle = {};
  Napi::FunctionReference warn;
  napi_async_cleanup_hook_handle hook = nullptr;
};

thread_local bool has_waker = false;

void OnWake(uv_async_t* handle) {
  sd::ThreadRecord& record = sd::AddThread(sys::Tid());
  record.reservation.leave_request.Answer();
  const char* reason = record.supervised.loss.Take();
  if (!reason) return;
  Napi::FunctionReference& warn = static_cast<Waker*>(handle->data)->warn;
  Napi::HandleScope scope(warn.Env());
  napi_value argument = Napi::String::New(warn.Env(), reason);
  napi_make_callback(warn.Env(), nullptr, warn.Value(), warn.Value(), 1, &argument, nullptr);
}

void CloseWaker(napi_async_cleanup_hook_handle, void* data) {
  sd::SetEventLoopWaker(nullptr);
  uv_close(reinterpret_cast<uv_handle_t*>(&static_cast<Waker*>(data)->handle),
           [](uv_handle_t* handle) {
             Waker* waker = static_cast<Waker*>(handle->data);
             auto hook = waker->hook;
             delete waker;
             napi_remove_async_cleanup_hook(hook);
           });
}

Napi::Value OpenWaker(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw BadArgument(info, 0, "a function");
  if (std::exchange(has_waker, true)) return Napi::Value();
  uv_loop_t* loop;
  napi_get_uv_event_loop(info.Env(), &loop);
  Waker* waker = new Waker{{}, Napi::Persistent(info[0].As<Napi::Function>())};
  // This needs no descriptor and cannot fail, since Node has such handles on the loop already.
  uv_async_init(loop, &waker->handle, OnWake);
  waker->handle.data = waker;
  uv_unref(reinterpret_cast<uv_handle_t*>(&waker->handle));
  napi_add_async_cleanup_hook(info.Env(), CloseWaker, waker, &waker->hook);
  sd::SetEventLoopWaker([waker] { uv_async_send(&waker->handle); });
  return Napi::Value();
}

}  // namespace

void ExportEventLoopWaker(Napi::Object exports) { Export<OpenWaker>(exports, "openWaker"); }
