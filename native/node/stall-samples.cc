// Samples the calling thread for lib/realtime/stalls. lib/realtime/stalls/samples.ts gives the
// layout of the cells.
#include <sys/resource.h>
#include <uv.h>

#include "../reservation/thread-table.h"
#include "../supervisor/supervisor.h"
#include "addon.h"

// Other runtimes lack these, and never give a loop.
#pragma weak uv_metrics_idle_time
#pragma weak uv_metrics_info

namespace {

constexpr size_t kSamples = 64, kSampleFields = 13;

// Set while the thread is watched. It counts, since each installed copy of the package has a
// monitor of its own.
thread_local int watchers = 0;
thread_local sd::Sampler* sampler = nullptr;

void SetWatchers(int count) {
  if ((count > 0) != (watchers > 0)) {
    sd::AddWatched(count > 0 ? 1 : -1);
    delete sampler;
    sampler = count > 0 ? new sd::Sampler(sys::Tid()) : nullptr;
  }
  watchers = std::max(count, 0);
}

Napi::Value WatchThread(const Napi::CallbackInfo& info) {
  SetWatchers(watchers + (BoolArg(info, 0) ? 1 : -1));
  return Napi::Value();
}

Napi::Value SampleThread(const Napi::CallbackInfo& info) {
  uv_loop_t* loop = nullptr;
  if (BoolArg(info, 1)) napi_get_uv_event_loop(info.Env(), &loop);
  AddStallSample(StallSamplesArg(info, 0), loop);
  return Napi::Value();
}

double ReservedShare(const sd::ThreadRecord& record) {
  sd::Reservation::Summary summary = record.reservation.Summarize();
  return summary.reserved ? 1 / sd::Stretch(summary.attr) : 0;
}

}  // namespace

double* StallSamplesArg(const Napi::CallbackInfo& info, size_t index) {
  return CellsArg(info, index, kSamples * kSampleFields + 1);
}

double AddStallSample(double* cells, uv_loop_t* loop) {
  if (!sampler) return 0;
  size_t count = cells[kSamples * kSampleFields]++;
  double now = Now(), since = now - cells[(count - 1) % kSamples * kSampleFields];
  double* cell = cells + count % kSamples * kSampleFields;
  *cell++ = now;
  *cell++ = sampler->CpuTime();
  *cell++ = loop ? uv_metrics_idle_time(loop) : NAN;
  uv_metrics_t metrics;
  *cell++ =
      loop && uv_metrics_info && uv_metrics_info(loop, &metrics) == 0 ? metrics.loop_count : NAN;
  *cell++ = sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID);
  *cell++ = sampler->WaitTime(NAN);
  rusage usage;
  *cell++ = getrusage(RUSAGE_THREAD, &usage) == 0 ? usage.ru_nvcsw : NAN;
  const sd::ThreadRecord& record = sd::AddThread(sampler->tid());
  *cell++ = ReservedShare(record);
  for (sd::State state : {sd::kOrdinary, sd::kLimited})
    *cell++ = record.supervised.status.time_in[state];
  const sd::StallCounters& counters = sd::CountersForStalls();
  // The time is read first, so that it never claims more than the totals hold.
  *cell++ = counters.counted_at;
  *cell++ = counters.paused;
  *cell++ = counters.throttled;
  return since;
}

void ExportStallSamples(Napi::Object exports) {
  Export<WatchThread>(exports, "watchThread");
  Export<SampleThread>(exports, "sampleThread");
  // For a terminated worker. Node refuses the same hook twice, so each has an argument of its own.
  napi_add_env_cleanup_hook(
      exports.Env(), [](void*) { SetWatchers(0); }, static_cast<napi_env>(exports.Env()));
}
