// Clocks, and the sleep to an absolute time.
#include "addon.h"

namespace {

constexpr int64_t kSecond = 1000000000;

timespec Monotonic() {
  timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time;
}

// A double holds whole nanoseconds for 104 days, and hosts stay up for longer than that.
const time_t origin = Monotonic().tv_sec;

double Nanoseconds(timespec time) { return time.tv_sec * kSecond + time.tv_nsec; }

Napi::Value ReadNow(const Napi::CallbackInfo& info) {
  CellsArg(info, 0, 1)[0] = Now();
  return Int(info, 0);
}

Napi::Value SleepUntil(const Napi::CallbackInfo& info) {
  double* cell = CellsArg(info, 0, 1);
  int64_t target = WholeNumber(info.Env(), cell[0], 0, 0x1p62);
  timespec time = ToTimespec(target);
  int error;
  do {
    error = clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr);
  } while (error == EINTR);
  cell[0] = Now();
  return Int(info, -error);
}

Napi::Value CpuTime(const Napi::CallbackInfo& info) {
  double time = sys::CpuTime(IntArg(info, 0));
  CellsArg(info, 1, 1)[0] = time;
  return Int(info, std::isnan(time) ? -EINVAL : 0);
}

// The coarse clock moves once per scheduler tick.
Napi::Value Tick(const Napi::CallbackInfo& info) {
  timespec time = {};
  clock_getres(CLOCK_MONOTONIC_COARSE, &time);
  return Napi::Number::New(info.Env(), Nanoseconds(time));
}

}  // namespace

timespec ToTimespec(int64_t time) { return {origin + time / kSecond, time % kSecond}; }

double Now() {
  timespec time = Monotonic();
  time.tv_sec -= origin;
  return Nanoseconds(time);
}

void ExportClock(Napi::Object exports) {
  Export<ReadNow>(exports, "now");
  Export<SleepUntil>(exports, "sleepUntil");
  Export<CpuTime>(exports, "cpuTime");
  Export<Tick>(exports, "tick");
  exports.Set("originSeconds", static_cast<double>(origin));
}
