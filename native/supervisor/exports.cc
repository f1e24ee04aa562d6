// What JavaScript may ask of the supervisor. lib/sys/addon.ts describes each export.
#include <sys/resource.h>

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

// The cells are in the order of lib/supervisor/status.ts.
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

// Set while the calling thread is watched for stalls. It counts, since each installed copy of the
// package has a monitor of its own.
thread_local int watchers = 0;
thread_local Sampler* watched_sampler = nullptr;

void SetWatchers(int count) {
  if ((count > 0) != (watchers > 0)) {
    AddWatched(count > 0 ? 1 : -1);
    delete watched_sampler;
    watched_sampler = count > 0 ? new Sampler(sys::Tid()) : nullptr;
  }
  watchers = std::max(count, 0);
}

Napi::Value WatchThread(const Napi::CallbackInfo& info) {
  SetWatchers(watchers + (BoolArg(info, 0) ? 1 : -1));
  return Napi::Value();
}

// The cells are in the order of `takeSample` in lib/stalls/sample.ts.
Napi::Value SampleThread(const Napi::CallbackInfo& info) {
  double* cell = CellsArg(info, 0, 9);
  if (!watched_sampler) return Napi::Value();
  *cell++ = watched_sampler->CpuTime();
  *cell++ = watched_sampler->WaitTime(NAN);
  rusage usage;
  *cell++ = getrusage(RUSAGE_THREAD, &usage) == 0 ? usage.ru_nvcsw : NAN;
  const Status* status = StatusOf(watched_sampler->tid());
  sys::Attr attr;
  bool reserved = sys::GetAttr(0, &attr) == 0 && attr.policy == sys::kDeadline;
  *cell++ = reserved                          ? static_cast<double>(attr.runtime) / attr.period
            : status && status->out_of_policy ? status->share.load()
                                              : 0;
  for (State state : {kOrdinary, kLimited}) *cell++ = status ? status->time_in[state].load() : 0;
  const StallCounters& counters = CountersForStalls();
  // The time is read first, so that it never claims more than the totals hold.
  cell[2] = counters.counted_at;
  cell[0] = counters.paused;
  cell[1] = counters.throttled;
  return Napi::Value();
}

void OnThreadEnd(void*) {
  SetWatchers(0);
  Forget(sys::Tid());
}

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
  Export<WatchThread>(exports, "watchThread");
  Export<SampleThread>(exports, "sampleThread");
  Export<CpuLimit>(exports, "cpuLimit");
  // A terminated worker runs no more JavaScript, but does run this. Node refuses the same hook
  // twice, so each has an argument of its own.
  napi_add_env_cleanup_hook(exports.Env(), OnThreadEnd, static_cast<napi_env>(exports.Env()));
}
