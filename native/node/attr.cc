// A thread's id and scheduling attributes.
#include "fields.h"

namespace {

// The cells in which struct sched_attr is passed. `attrCells` gives JavaScript the same names.
enum { kSize, kPolicy, kFlags, kNice, kPriority, kRuntime, kDeadline, kPeriod, kUtilMin, kUtilMax };
constexpr const char* kCellNames[] = {"size",    "policy",   "flags",  "nice",    "priority",
                                      "runtime", "deadline", "period", "utilMin", "utilMax"};
constexpr size_t kFields = std::size(kCellNames);

Napi::Value Tid(const Napi::CallbackInfo& info) { return Int(info, sys::Tid()); }

// The syscall is so quick that each Node-API call shows beside it. So this one is given its array
// once, as its data, and leaves its status there.
Napi::Value GetAttr(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double* cells = static_cast<double*>(info.Data());
  sys::Attr attr;
  int result = sys::GetAttr(tid, &attr);
  cells[kSize] = result < 0 ? result : static_cast<int>(attr.size);
  cells[kPolicy] = attr.policy;
  cells[kFlags] = attr.flags;
  cells[kNice] = attr.nice;
  cells[kPriority] = attr.priority;
  cells[kRuntime] = attr.runtime;
  cells[kDeadline] = attr.deadline;
  cells[kPeriod] = attr.period;
  cells[kUtilMin] = attr.util_min;
  cells[kUtilMax] = attr.util_max;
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

// The next two are for threads of other processes, and act on what JavaScript saw a moment ago. The
// clock is checked here, next to the syscall, where no garbage collection can come between.

Napi::Value Demote(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double not_after = NumberArg(info, 1);
  return Int(info, Now() > not_after ? -ETIMEDOUT : sys::Demote(tid));
}

Napi::Value ShrinkAndDemote(const Napi::CallbackInfo& info) {
  int tid = IntArg(info, 0);
  double not_after = NumberArg(info, 1);
  sys::Attr shrunk = ReadDeadlineAttr(FieldsArg(info, 2));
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
  attr.policy = WholeNumber(env, cells[kPolicy], 0, UINT32_MAX);
  attr.flags = WholeNumber(env, cells[kFlags], 0, kMaxSafeInteger);
  attr.nice = WholeNumber(env, cells[kNice], INT32_MIN, INT32_MAX);
  attr.priority = WholeNumber(env, cells[kPriority], 0, UINT32_MAX);
  attr.runtime = WholeNumber(env, cells[kRuntime], 0, kMaxSafeInteger);
  attr.deadline = WholeNumber(env, cells[kDeadline], 0, kMaxSafeInteger);
  attr.period = WholeNumber(env, cells[kPeriod], 0, kMaxSafeInteger);
  attr.util_min = WholeNumber(env, cells[kUtilMin], -1, UINT32_MAX);  // -1 resets a clamp
  attr.util_max = WholeNumber(env, cells[kUtilMax], -1, UINT32_MAX);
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
  Napi::Object names = Napi::Object::New(exports.Env());
  for (size_t cell = 0; cell < kFields; cell++) names.Set(kCellNames[cell], cell);
  exports.Set("attrCells", names);
  Export<SetScheduler>(exports, "setScheduler");
  Export<SetAffinity>(exports, "setAffinity");
  Export<Yield>(exports, "yield");
  Export<Demote>(exports, "demote");
  Export<ShrinkAndDemote>(exports, "shrinkAndDemote");
}
