// The exports that find things out from the kernel: a thread's server, and the free bandwidth.
#include "../linux/bandwidth.h"
#include "../linux/probe-thread.h"
#include "../linux/run-queue-clock.h"
#include "../linux/sampler.h"
#include "fields.h"

namespace {

Napi::Value ReadSched(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  sd::SchedFile sched = sd::Sampler(tid, tid).ReadSched();
  return Fields(info.Env())
      .With("cpuTime", sched.cpu_time)
      .With("sleeps", sched.sleeps)
      .With("budget", sched.server.budget)
      .With("absoluteDeadline", sched.server.deadline);
}

Napi::Value RunState(const Napi::CallbackInfo& info) {
  constexpr const char* kNames[] = {"asleep", "waking", "on-run-queue"};
  int tid = IntArg(info, 0);
  return Napi::String::New(info.Env(), kNames[int(sd::Sampler(tid, tid).ReadRunState())]);
}

Napi::Value RunQueueOffset(const Napi::CallbackInfo& info) {
  sd::PrepareRunQueueClock();
  return Number(info, sd::RunQueueClockOffset().value);
}

Napi::Value CarriedDeadline(const Napi::CallbackInfo& info) {
  return Number(info, sd::CarriedDeadline());
}

sd::ServerTimes ReadServerTimes(const FieldsArg& server, const sys::Attr& attr) {
  sd::Server state = {server.Number("budget"), server.Number("absoluteDeadline")};
  return sd::TimesOf(state, attr, sd::KnownClockOffset());
}

Napi::Value ServerTimes(const Napi::CallbackInfo& info) {
  FieldsArg server(info, 0);
  sd::ServerTimes times = ReadServerTimes(server, ReadDeadlineAttr(FieldsArg(info, 1)));
  return Fields(info.Env())
      .With("deadlineAt", times.deadline_at)
      .With("zeroLagAt", times.zero_lag_at)
      .With("nextPeriodAt", times.next_period_at);
}

Napi::Value StuckUntil(const Napi::CallbackInfo& info) {
  return Number(info, sd::StuckUntil(NumberArg(info, 0), NumberArg(info, 1), NumberArg(info, 2)));
}

Napi::Value TimesAfterLeaving(const Napi::CallbackInfo& info) {
  FieldsArg server(info, 0);
  sys::Attr attr = ReadDeadlineAttr(FieldsArg(info, 1));
  sd::ReleaseTimes times = sd::TimesAfterLeaving(ReadServerTimes(server, attr), attr,
                                                 NumberArg(info, 2), sd::Now(), sd::Tick());
  return Fields(info.Env()).With("freeAt", times.free_at).With("reenterAt", times.reenter_at);
}

Napi::Value ZeroBandwidth(const Napi::CallbackInfo& info) {
  return DeadlineFields(info.Env(), sd::ZeroBandwidth());
}

Napi::Value Privilege(const Napi::CallbackInfo& info) {
  constexpr const char* kNames[] = {"granted", "capability", "user-namespace"};
  return Napi::String::New(info.Env(), kNames[int(sys::PrivilegeToReserve())]);
}

Napi::Value TryReserving(const Napi::CallbackInfo& info) { return Int(info, sd::TryReserving()); }

Napi::Value MeasureFreeShare(const Napi::CallbackInfo& info) {
  return Number(info, sd::MeasureFreeShare(IntArg(info, 0)));
}

}  // namespace

sys::Attr ReadDeadlineAttr(const FieldsArg& fields) {
  auto read = [&](const char* name) { return fields.Whole(name, 0, kMaxSafeInteger); };
  return sys::DeadlineAttr(read("runtime"), read("deadline"), read("period"), read("flags"));
}

Napi::Value DeadlineFields(Napi::Env env, const sys::Attr& attr) {
  return Fields(env)
      .With("runtime", attr.runtime)
      .With("deadline", attr.deadline)
      .With("period", attr.period)
      .With("flags", attr.flags);
}

void ExportProbes(Napi::Object exports) {
  Export<ReadSched>(exports, "readSched");
  Export<RunState>(exports, "runState");
  Export<RunQueueOffset>(exports, "runQueueOffset");
  Export<CarriedDeadline>(exports, "carriedDeadline");
  Export<ServerTimes>(exports, "serverTimes");
  Export<StuckUntil>(exports, "stuckUntil");
  Export<TimesAfterLeaving>(exports, "timesAfterLeaving");
  Export<ZeroBandwidth>(exports, "zeroBandwidth");
  Export<Privilege>(exports, "privilege");
  Export<TryReserving>(exports, "tryReserving");
  Export<MeasureFreeShare>(exports, "measureFreeShare");
}
