// What JavaScript may ask of the supervisor. lib/sys/addon.ts describes each export.
#include "../addon.h"
#include "cpu-limit.h"
#include "supervisor.h"

namespace supervisor {
namespace {

Napi::Value Number(const Napi::CallbackInfo& info, double value) {
  return Napi::Number::New(info.Env(), value);
}

Napi::Value StartSupervisor(const Napi::CallbackInfo&) {
  Start();
  return Napi::Value();
}

// The cells are in the order of `packSupervision` in lib/supervisor/supervisor.ts.
Napi::Value ReserveThread(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  sys::Attr attr = AttrArg(info, 1);
  const double* cells = CellsArg(info, 2, 6);
  Request request;
  request.bounds.min = attr.runtime;
  request.bounds.period = attr.period;
  request.bounds.reclaim = attr.flags & sys::kFlagReclaim;
  request.bounds.max =
      cells[0] > 0 ? WholeNumber(info.Env(), cells[0], attr.runtime, attr.deadline) : 0;
  request.bounds.guaranteed = WholeNumber(info.Env(), cells[1], 0, attr.runtime);
  request.first_runtime = WholeNumber(info.Env(), cells[2], 0, attr.deadline);
  request.bounds.automatic = cells[3];
  request.boost_pool = cells[4];
  request.boost_v8 = cells[5];
  return Int(info, Reserve(tid, attr, request));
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

// The cells are in the order of lib/supervisor/usage.ts.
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

// A job for libuv's pool, in which the thread that takes it says who it is.
class PoolQuestion : public Napi::AsyncWorker {
 public:
  explicit PoolQuestion(const Napi::Function& callback)
      : AsyncWorker(callback, "SchedDeadlinePool") {}

  void Execute() override {
    if (ThreadPool().Add(sys::Tid())) Wake();
  }

  std::vector<napi_value> GetResult(Napi::Env env) override {
    return {Napi::Number::New(env, ThreadPool().count())};
  }
};

Napi::Value AskThreadPool(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw BadArgument(info, 0, "a function");
  (new PoolQuestion(info[0].As<Napi::Function>()))->Queue();
  return Napi::Value();
}

Napi::Value AddV8Helper(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  if (tid != 0 && V8Helpers().Add(tid)) Wake();
  return Napi::Value();
}

void OnThreadEnd(void*) { Forget(sys::Tid()); }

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
