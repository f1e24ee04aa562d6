// What JavaScript may ask of the supervisor.
#include "../supervisor/supervisor.h"

#include <sys/prctl.h>

#include "../linux/cpu-limit.h"
#include "../linux/log.h"
#include "../supervisor/thread-table.h"
#include "fields.h"

namespace {

Napi::Value StartSupervisor(const Napi::CallbackInfo&) {
  sd::StartSupervisor();
  return Napi::Value();
}

Napi::Value SupervisorSettledAt(const Napi::CallbackInfo& info) {
  return Number(info, sd::SupervisorSettledAt());
}

Napi::Value SupervisorStatus(const Napi::CallbackInfo& info) {
  sd::ThreadRecord* record = sd::FindThread(IntArg(info, 0));
  if (!record) return info.Env().Undefined();
  const sd::Status& status = record->supervised.status;
  Fields time(info.Env());
  for (int state = 0; state < sd::kStates; state++)
    time.With(sd::kStateNames[state], status.time_in[state].load());
  Fields fields(info.Env());
  fields.With("share", status.share.load())
      .With("wantedShare", status.wanted_share.load())
      .With("refusals", status.refusals.load())
      .With("trips", status.trips.load())
      .With("reservedTime", status.reserved_time.load())
      .With("time", Napi::Value(time));
  if (int state = status.state; state != sd::Status::kNotResized)
    fields.With("state", sd::kStateNames[state]);
  return fields;
}

Napi::Value EnableDebugLog(const Napi::CallbackInfo&) {
  logging::EnableDebug();
  return Napi::Value();
}

std::atomic<int> pool_threads_found{0};

// A job for libuv's pool, in which the thread that takes it says who it is.
class PoolQuestion : public Napi::AsyncWorker {
 public:
  explicit PoolQuestion(const Napi::Function& callback)
      : AsyncWorker(callback, "SchedDeadlinePool") {}

  void Execute() override {
    if (sd::SetRole(sys::Tid(), sd::Role::kPool)) pool_threads_found++;
  }

  std::vector<napi_value> GetResult(Napi::Env env) override {
    return {Napi::Number::New(env, pool_threads_found)};
  }
};

Napi::Value AskThreadPool(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw BadArgument(info, 0, "a function");
  (new PoolQuestion(info[0].As<Napi::Function>()))->Queue();
  return Napi::Value();
}

Napi::Value AddV8Helper(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  if (tid != 0) sd::SetRole(tid, sd::Role::kV8);
  return Napi::Value();
}

Napi::Value NeverBoostThisThread(const Napi::CallbackInfo&) {
  sd::NeverBoostThisThread();
  return Napi::Value();
}

Napi::Value NameThisThread(const Napi::CallbackInfo& info) {
  prctl(PR_SET_NAME, StringArg(info, 0).c_str());
  return Napi::Value();
}

Napi::Value CpuLimit(const Napi::CallbackInfo& info) {
  sd::CpuLimits limits;
  limits.Refresh();
  return Number(info, limits.share());
}

}  // namespace

void ExportSupervisor(Napi::Object exports) {
  Export<StartSupervisor>(exports, "startSupervisor");
  Export<SupervisorSettledAt>(exports, "supervisorSettledAt");
  Export<SupervisorStatus>(exports, "supervisorStatus");
  Export<EnableDebugLog>(exports, "enableDebugLog");
  Export<AskThreadPool>(exports, "askThreadPool");
  Export<AddV8Helper>(exports, "addV8Helper");
  Export<NeverBoostThisThread>(exports, "neverBoostThisThread");
  Export<NameThisThread>(exports, "nameThisThread");
  Export<CpuLimit>(exports, "cpuLimit");
}
