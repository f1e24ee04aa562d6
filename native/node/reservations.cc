// The exports that set, end and read reservations.
#include "../process/reservations.h"

#include "../linux/log.h"
#include "../process/leave-all.h"
#include "../process/watchdog.h"
#include "fields.h"

namespace {

sd::Target TargetArg(const Napi::CallbackInfo& info, size_t index) {
  FieldsArg fields(info, index);
  return {static_cast<int>(fields.Whole("tid", 1, INT32_MAX)), fields.Number("startTime")};
}

sd::Supervision ReadSupervision(const FieldsArg& fields, const sys::Attr& attr) {
  sd::Supervision supervision;
  sd::Bounds& bounds = supervision.bounds;
  bounds.min = attr.runtime;
  bounds.period = attr.period;
  bounds.reclaim = attr.flags & sys::kFlagReclaim;
  bounds.max = fields.Whole("maxRuntime", 0, attr.deadline);
  if (supervision.Resizes()) {
    bounds.max = std::max(bounds.max, bounds.min);
    bounds.guaranteed = fields.Whole("guaranteed", 0, bounds.min);
    bounds.job_period = fields.Whole("jobPeriod", 0, kMaxSafeInteger);
    bounds.automatic = fields.Flag("automatic");
    bounds.server = fields.Flag("server");
    supervision.gives_way = fields.Flag("givesWay");
    supervision.first_runtime = fields.Whole("firstRuntime", 0, attr.deadline);
  }
  supervision.boosted.pool = fields.Flag("boostThreadPool");
  supervision.boosted.v8 = fields.Flag("boostV8Threads");
  supervision.boosted.others = fields.Flag("boostOtherThreads");
  return supervision;
}

Napi::Value SetReservation(const Napi::CallbackInfo& info) {
  sd::Target target = TargetArg(info, 0);
  FieldsArg reservation(info, 1);
  FieldsArg requests(info, 2);
  sd::Change change;
  change.attr = ReadDeadlineAttr(reservation);
  change.supervision = ReadSupervision(reservation, change.attr);
  change.requests_before = requests.Text("before");
  change.requests_after = requests.Text("after");
  change.makes_way = requests.Flag("makesWay");
  return Int(info, sd::SetReservation(target, change));
}

Napi::Value Retime(const Napi::CallbackInfo& info) {
  sys::Attr attr = AttrArg(info, 0);
  return Int(info, sd::Retime(attr, StringArg(info, 1)));
}

Napi::Value SetRequests(const Napi::CallbackInfo& info) {
  sd::Target target = TargetArg(info, 0);
  FieldsArg requests(info, 1);
  return Int(info, sd::SetRequests(target, requests.Text("before"), requests.Text("after")));
}

Napi::Value EndReservation(const Napi::CallbackInfo& info) {
  sd::Target target = TargetArg(info, 0);
  return Int(info, sd::EndReservation(target, StringArg(info, 1)));
}

Napi::Value ContinueEnding(const Napi::CallbackInfo& info) {
  return Int(info, sd::ContinueEnding(TargetArg(info, 0)));
}

Napi::Value CancelEnding(const Napi::CallbackInfo& info) {
  return Int(info, sd::CancelEnding(TargetArg(info, 0)));
}

Napi::Value ReadState(const Napi::CallbackInfo& info) {
  sd::ThreadState state = sd::ReadState(TargetArg(info, 0));
  Fields fields(info.Env());
  fields.With("requests", state.requests)
      .With("isEnding", state.is_ending)
      .With("isOutOfPolicy", state.out_of_policy)
      .With("wasLost", state.was_lost)
      .With("freeAt", state.times.free_at)
      .With("reenterAt", state.times.reenter_at);
  if (state.reserved) fields.With("reservation", DeadlineFields(info.Env(), state.attr));
  return fields;
}

// For the loops, which must not allocate.
Napi::Value OwnPolicy(const Napi::CallbackInfo& info) {
  sd::ThreadRecord* record = sd::FindThread(sys::Tid());
  if (record && record->reservation.Summarize().reserved) return Int(info, sys::kDeadline);
  sys::Attr attr;
  int result = sys::GetAttr(0, &attr);
  return Int(info, result < 0 ? result : attr.policy);
}

Napi::Value NoteDemoted(const Napi::CallbackInfo& info) {
  sd::Target target = TargetArg(info, 0);
  FieldsArg times(info, 1);
  return Int(info, sd::NoteDemoted(target, {times.Number("freeAt"), times.Number("reenterAt")}));
}

Napi::Value PostponeEntry(const Napi::CallbackInfo& info) {
  sd::Target target = TargetArg(info, 0);
  return Int(info, sd::PostponeEntry(target, NumberArg(info, 1) + sd::kTimerSlack));
}

Napi::Value LastFreeAt(const Napi::CallbackInfo& info) { return Number(info, sd::LastFreeAt()); }

Napi::Value ReservedThreads(const Napi::CallbackInfo& info) {
  Napi::Array targets = Napi::Array::New(info.Env());
  sd::ForEachThread([&](sd::ThreadRecord& record) {
    int tid = record.tid;
    if (record.reservation.phase() == sd::Phase::kUnreserved || !sys::IsOwnThread(tid)) return;
    Fields target(info.Env());
    target.With("tid", tid).With("startTime", record.start_time.load()).With("own", true);
    targets.Set(targets.Length(), Napi::Value(target));
  });
  return targets;
}

Napi::Value LeaveSignal(const Napi::CallbackInfo& info) { return Int(info, sd::LeaveSignal()); }

Napi::Value WakeThread(const Napi::CallbackInfo& info) {
  return Int(info, sd::WakeThread(IntArg(info, 0)));
}

Napi::Value LeaveAll(const Napi::CallbackInfo&) {
  sd::LeaveAll();
  logging::Flush();
  return Napi::Value();
}

Napi::Value GuardFatalSignals(const Napi::CallbackInfo&) {
  sd::StartWatchdog();
  return Napi::Value();
}

}  // namespace

void ExportReservations(Napi::Object exports) {
  Export<SetReservation>(exports, "set");
  Export<Retime>(exports, "retime");
  Export<SetRequests>(exports, "setRequests");
  Export<EndReservation>(exports, "end");
  Export<ContinueEnding>(exports, "continueEnding");
  Export<CancelEnding>(exports, "cancelEnding");
  Export<ReadState>(exports, "state");
  Export<OwnPolicy>(exports, "ownPolicy");
  Export<NoteDemoted>(exports, "noteDemoted");
  Export<PostponeEntry>(exports, "postponeEntry");
  Export<LastFreeAt>(exports, "lastFreeAt");
  Export<ReservedThreads>(exports, "reservedThreads");
  Export<LeaveSignal>(exports, "leaveSignal");
  Export<WakeThread>(exports, "wakeThread");
  Export<LeaveAll>(exports, "leaveAll");
  Export<GuardFatalSignals>(exports, "guardFatalSignals");
  sd::SettleThisThread();
  // A terminated worker runs no more JavaScript, but does run this. Node refuses the same hook
  // twice, so each has an argument of its own.
  napi_add_env_cleanup_hook(
      exports.Env(), [](void*) { sd::BeforeThreadExits(); }, static_cast<napi_env>(exports.Env()));
}
