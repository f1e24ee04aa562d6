// What JavaScript may ask of the supervisor. lib/linux/sys/addon.ts describes each export.
#include "../supervisor/supervisor.h"

#include "../linux/cpu-limit.h"
#include "../linux/log.h"
#include "addon.h"

namespace supervisor {
namespace {

Napi::Value Number(const Napi::CallbackInfo& info, double value) {
  return Napi::Number::New(info.Env(), value);
}

Napi::Value StartSupervisor(const Napi::CallbackInfo&) {
  Start();
  return Napi::Value();
}

Request RequestArg(const Napi::CallbackInfo& info, size_t index, const sys::Attr& attr) {
  if (!info[index].IsObject()) throw BadArgument(info, index, "an object");
  auto fields = info[index].As<Napi::Object>();
  auto time = [&](const char* name, double min, double max) {
    return WholeNumber(info.Env(), fields.Get(name).As<Napi::Number>(), min, max);
  };
  auto flag = [&](const char* name) { return fields.Get(name).As<Napi::Boolean>().Value(); };
  Request request;
  Bounds& bounds = request.bounds;
  bounds.min = attr.runtime;
  bounds.period = attr.period;
  bounds.reclaim = attr.flags & sys::kFlagReclaim;
  bounds.max = time("maxRuntime", 0, attr.deadline);
  if (request.Resizes()) {
    bounds.max = std::max(bounds.max, bounds.min);
    bounds.sustained_max = time("sustainedRuntime", bounds.min, bounds.max);
    bounds.guaranteed = time("guaranteed", 0, bounds.min);
    bounds.job_period = time("jobPeriod", 0, 0x1p53);
    bounds.automatic = flag("automatic");
    bounds.server = flag("server");
    request.first_runtime = time("firstRuntime", 0, attr.deadline);
  }
  request.boosted.pool = flag("boostThreadPool");
  request.boosted.v8 = flag("boostV8Threads");
  request.boosted.others = flag("boostOtherThreads");
  return request;
}

Napi::Value ReserveThread(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  sys::Attr attr = AttrArg(info, 1);
  return Int(info, Reserve(tid, attr, RequestArg(info, 2, attr)));
}

Napi::Value SetBoostSuspended(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  if (tid != 0) (BoolArg(info, 1) ? SuspendBoost : ResumeBoost)(tid);
  return Napi::Value();
}

Napi::Value NeverBoost(const Napi::CallbackInfo&) {
  NeverBoostThisThread();
  return Napi::Value();
}

Napi::Value OnLost(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw BadArgument(info, 0, "a function");
  // Node ends it on this same thread, and the supervisor must not call it after that.
  auto on_end = [](Napi::Env) { OnReservationLost(nullptr); };
  auto callback = Napi::ThreadSafeFunction::New(info.Env(), info[0].As<Napi::Function>(),
                                                "SchedDeadlineSupervisor", 0, 1, on_end);
  callback.Unref(info.Env());
  OnReservationLost([callback] { callback.NonBlockingCall(); });
  return Napi::Value();
}

Napi::Value EnableDebugLog(const Napi::CallbackInfo&) {
  logging::EnableDebug();
  return Napi::Value();
}

Napi::Value EndThreadSupervision(const Napi::CallbackInfo& info) {
  return Number(info, EndSupervision(IntArg(info, 0)));
}

Napi::Value SupervisorSettledAt(const Napi::CallbackInfo& info) {
  return Number(info, SettledAt());
}

Napi::Value IsOutOfPolicy(const Napi::CallbackInfo& info) {
  const Status* status = StatusOf(IntArg(info, 0));
  return Napi::Boolean::New(info.Env(), status && status->out_of_policy);
}

// The cells are in the order of lib/realtime/supervisor/usage.ts.
Napi::Value ReadStatus(const Napi::CallbackInfo& info) {
  const Status* status = StatusOf(IntArg(info, 0));
  double* cell = CellsArg(info, 1, 6 + kStates);
  if (!status) return Int(info, -ESRCH);
  *cell++ = status->state;
  for (auto* value : {&status->share, &status->wanted_share, &status->refusals, &status->trips,
                      &status->reserved_time}) {
    *cell++ = *value;
  }
  for (const auto& time : status->time_in) *cell++ = time;
  return Int(info, 0);
}

std::atomic<int> pool_threads_found{0};

// A job for libuv's pool, in which the thread that takes it says who it is.
class PoolQuestion : public Napi::AsyncWorker {
 public:
  explicit PoolQuestion(const Napi::Function& callback)
      : AsyncWorker(callback, "SchedDeadlinePool") {}

  void Execute() override {
    if (SetRole(sys::Tid(), Role::kPool)) pool_threads_found++;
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
  if (tid != 0) SetRole(tid, Role::kV8);
  return Napi::Value();
}

void OnThreadEnd(void*) { ForgetThisThread(); }

Napi::Value CpuLimit(const Napi::CallbackInfo& info) {
  CpuLimits limits;
  limits.Refresh();
  return Number(info, limits.share());
}

}  // namespace
}  // namespace supervisor

void ExportSupervisor(Napi::Object exports) {
  using namespace supervisor;
  Export<StartSupervisor>(exports, "startSupervisor");
  Export<ReserveThread>(exports, "reserve");
  Export<SetBoostSuspended>(exports, "setBoostSuspended");
  Export<NeverBoost>(exports, "neverBoostThisThread");
  Export<OnLost>(exports, "onReservationLost");
  Export<EnableDebugLog>(exports, "enableDebugLog");
  Export<EndThreadSupervision>(exports, "endSupervision");
  Export<SupervisorSettledAt>(exports, "supervisorSettledAt");
  Export<IsOutOfPolicy>(exports, "isOutOfPolicy");
  Export<ReadStatus>(exports, "supervisorStatus");
  Export<AskThreadPool>(exports, "askThreadPool");
  Export<AddV8Helper>(exports, "addV8Helper");
  Export<CpuLimit>(exports, "cpuLimit");
  // A terminated worker runs no more JavaScript, but does run this. Node refuses the same hook
  // twice, so each has an argument of its own.
  napi_add_env_cleanup_hook(exports.Env(), OnThreadEnd, static_cast<napi_env>(exports.Env()));
}
