// Clocks, and the sleep to an absolute time.
#include "../linux/waking.h"
#include "addon.h"

namespace {

Napi::Value ReadNow(const Napi::CallbackInfo& info) {
  CellsArg(info, 0, 1)[0] = Now();
  return Int(info, 0);
}

Napi::Value SleepUntil(const Napi::CallbackInfo& info) {
  double* cell = CellsArg(info, 0, 1);
  int64_t target = WholeNumber(info.Env(), cell[0], 0, 0x1p62);
  int error = sd::SleepUntil(ToTimespec(target));
  cell[0] = Now();
  return Int(info, -error);
}

Napi::Value CpuTime(const Napi::CallbackInfo& info) {
  double time = sys::CpuTime(IntArg(info, 0));
  CellsArg(info, 1, 1)[0] = time;
  return Int(info, std::isnan(time) ? -EINVAL : 0);
}

Napi::Value Tick(const Napi::CallbackInfo& info) { return Number(info, sd::Tick()); }

}  // namespace

void ExportClock(Napi::Object exports) {
  Export<ReadNow>(exports, "now");
  Export<SleepUntil>(exports, "sleepUntil");
  Export<CpuTime>(exports, "cpuTime");
  Export<Tick>(exports, "tick");
  exports.Set("originSeconds", static_cast<double>(sd::origin_seconds));
}
