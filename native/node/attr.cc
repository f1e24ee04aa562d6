// A thread's id and scheduling attributes.
#include "addon.h"

namespace {

constexpr size_t kFields = 10;  // one cell for each field of sys::Attr, in its order
constexpr double kMaxSafe = 9007199254740991.0;

Napi::Value Tid(const Napi::CallbackInfo& info) { return Int(info, sys::Tid()); }

// The syscall is so quick that each Node-API call shows beside it. So this one is given its array
// once, as its data, and leaves its status there.
Napi::Value GetAttr(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double* cells = static_cast<double*>(info.Data());
  sys::Attr attr;
  int result = sys::GetAttr(tid, &attr);
  cells[0] = result < 0 ? result : static_cast<int>(attr.size);
  cells[1] = attr.policy;
  cells[2] = attr.flags;
  cells[3] = attr.nice;
  cells[4] = attr.priority;
  cells[5] = attr.runtime;
  cells[6] = attr.deadline;
  cells[7] = attr.period;
  cells[8] = attr.util_min;
  cells[9] = attr.util_max;
  return Napi::Value();
}

Napi::Value SetAttr(const Napi::CallbackInfo& info) {
  return Int(info, sys::SetAttr(IntArg(info, 0), AttrArg(info, 1)));
}

Napi::Value SetScheduler(const Napi::CallbackInfo& info) {
  return Int(info, sys::SetScheduler(IntArg(info, 0), IntArg(info, 1), IntArg(info, 2)));
}

// The mask has one bit for each CPU, from the lowest bit of its first byte.
Napi::Value SetAffinity(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  if (!info[1].IsBuffer()) throw BadArgument(info, 1, "a Buffer");
  auto mask = info[1].As<Napi::Buffer<char>>();
  return Int(info, sys::Result(syscall(SYS_sched_setaffinity, tid, mask.Length(), mask.Data())));
}

Napi::Value Yield(const Napi::CallbackInfo& info) {
  return Int(info, sys::Result(syscall(SYS_sched_yield)));
}

// The next two act on what JavaScript saw of a thread a moment ago. The clock is checked here, next
// to the syscall, where no garbage collection can come between.

Napi::Value Demote(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double not_after = NumberArg(info, 1);
  return Int(info, Now() > not_after ? -ETIMEDOUT : sys::Demote(tid));
}

Napi::Value ShrinkAndDemote(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double not_after = NumberArg(info, 1);
  sys::Attr shrunk = AttrArg(info, 2);
  sys::Attr before;
  if (int result = sys::GetAttr(tid, &before)) return Int(info, result);
  if (before.policy != sys::kDeadline || Now() > not_after) return Int(info, -ETIMEDOUT);
  if (int result = sys::SetAttr(tid, shrunk)) return Int(info, result);
  if (Now() > not_after && sys::SetAttr(tid, before) == 0) return Int(info, -EINTR);
  return Int(info, sys::Demote(tid));
}

}  // namespace

sys::Attr AttrArg(const Napi::CallbackInfo& info, size_t index) {
  const double* cells = CellsArg(info, index, kFields);
  Napi::Env env = info.Env();
  sys::Attr attr;
  attr.policy = WholeNumber(env, cells[1], 0, UINT32_MAX);
  attr.flags = WholeNumber(env, cells[2], 0, kMaxSafe);
  attr.nice = WholeNumber(env, cells[3], INT32_MIN, INT32_MAX);
  attr.priority = WholeNumber(env, cells[4], 0, UINT32_MAX);
  attr.runtime = WholeNumber(env, cells[5], 0, kMaxSafe);
  attr.deadline = WholeNumber(env, cells[6], 0, kMaxSafe);
  attr.period = WholeNumber(env, cells[7], 0, kMaxSafe);
  attr.util_min = WholeNumber(env, cells[8], -1, UINT32_MAX);  // -1 resets a clamp
  attr.util_max = WholeNumber(env, cells[9], -1, UINT32_MAX);
  return attr;
}

void ExportAttr(Napi::Object exports) {
  Export<Tid>(exports, "tid");
  auto cells = Napi::Float64Array::New(exports.Env(), kFields);
  auto get_attr = Napi::Function::New<GetAttr>(exports.Env(), "getAttr", cells.Data());
  // Read-only, so the array lives as long as the function.
  get_attr.DefineProperty(Napi::PropertyDescriptor::Value("result", cells));
  exports.Set("getAttr", get_attr);
  Export<SetAttr>(exports, "setAttr");
  Export<SetScheduler>(exports, "setScheduler");
  Export<SetAffinity>(exports, "setAffinity");
  Export<Yield>(exports, "yield");
  Export<Demote>(exports, "demote");
  Export<ShrinkAndDemote>(exports, "shrinkAndDemote");
}
