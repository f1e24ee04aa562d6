// The two things that a measured task does most. In JavaScript the first would be compiled during
// the run, and the second would allocate. Either makes the thread wait for V8's unreserved helpers.
#include "../linux/sampler.h"
#include "addon.h"

namespace {

// As in lib/toolkit/measure/shared-state.ts.
enum { kOrigin, kDuration, kRunCells };
enum { kTarget, kCpuSeen, kBefore, kTime, kSpinCells };
constexpr double kBeat = 250e3;
constexpr double kGap = 100e3;
// Only between calls can the worker be terminated.
constexpr double kLongestCall = 20e6;

// Each look at the CPU clock has the kernel charge the budget, so that is enforced exactly, and
// not at ticks.
Napi::Value Spin(const Napi::CallbackInfo& info) {
  const volatile double* run = CellsArg(info, 0, kRunCells);
  volatile double* beats = CellsArg(info, 1, 1);
  double* cells = CellsArg(info, 2, kSpinCells);
  double began = cells[kTime];
  double beat_at = began;
  bool goes_on;
  do {
    double used = sys::CpuTime(0);
    double time = Now() - run[kOrigin];
    cells[kBefore] = cells[kTime];
    cells[kTime] = time;
    if (time < run[kDuration]) cells[kCpuSeen] = used;
    goes_on = time < run[kDuration] && used < cells[kTarget];
    if (time - beat_at < kBeat) continue;
    beat_at = time;
    *beats = *beats + 1;
  } while (goes_on && cells[kTime] - cells[kBefore] <= kGap && cells[kTime] - began < kLongestCall);
  return Napi::Boolean::New(info.Env(), goes_on);
}

Napi::Value ReadOwnServer(const Napi::CallbackInfo& info) {
  static thread_local sd::Sampler sampler(sys::Tid());
  double* cells = CellsArg(info, 0, 2);
  sd::Server server = sampler.ReadSched().server;
  cells[0] = server.budget;
  cells[1] = server.deadline;
  return Napi::Value();
}

}  // namespace

void ExportMeasure(Napi::Object exports) {
  Export<Spin>(exports, "spin");
  Export<ReadOwnServer>(exports, "readOwnServer");
}
