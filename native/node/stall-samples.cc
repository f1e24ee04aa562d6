// Samples the calling thread for lib/realtime/stalls, whose `Sample` describes each field.
#include <sys/resource.h>
#include <uv.h>

#include "../linux/log.h"
#include "../supervisor/stall-log.h"
#include "../supervisor/supervisor.h"
#include "../supervisor/thread-table.h"
#include "fields.h"

// Other runtimes lack these, and never give a loop.
#pragma weak uv_metrics_idle_time
#pragma weak uv_metrics_info

namespace {

struct StallSample {
  double at = NAN;
  double idle = NAN;
  double turns = NAN;
  double cpu = NAN;
  double kernel_cpu = NAN;
  double process_cpu = NAN;
  double v8_cpu = NAN;
  double wait = NAN;
  double sleeps = NAN;
  double major_faults = NAN;
  double reserved_share = NAN;
  double ordinary = NAN;
  double limited = NAN;
  double counted_at = NAN;
  double paused = NAN;
  double throttled = NAN;
  double machine_busy = NAN;
};

Napi::Value FieldsOf(Napi::Env env, const StallSample& sample) {
  return Fields(env)
      .With("at", sample.at)
      .With("idle", sample.idle)
      .With("turns", sample.turns)
      .With("cpu", sample.cpu)
      .With("kernelCpu", sample.kernel_cpu)
      .With("processCpu", sample.process_cpu)
      .With("v8Cpu", sample.v8_cpu)
      .With("wait", sample.wait)
      .With("sleeps", sample.sleeps)
      .With("majorFaults", sample.major_faults)
      .With("reservedShare", sample.reserved_share)
      .With("ordinary", sample.ordinary)
      .With("limited", sample.limited)
      .With("countedAt", sample.counted_at)
      .With("paused", sample.paused)
      .With("throttled", sample.throttled)
      .With("machineBusy", sample.machine_busy);
}

double V8HelpersCpuTime() {
  double total = 0;
  sd::ForEachThread([&](sd::ThreadRecord& record) {
    if (record.helper.role == sd::Role::kV8) total += std::fmax(sys::CpuTime(record.tid), 0);
  });
  return total;
}

// A thread that is being watched, with its latest samples. Its timer adds them without calling
// JavaScript, which would cost an idle process several times as much.
class StallSamples : public Napi::ObjectWrap<StallSamples> {
 public:
  static constexpr size_t kKept = 64;

  // It takes whether the runtime has libuv.
  explicit StallSamples(const Napi::CallbackInfo& info) : ObjectWrap(info) {
    if (FieldsArg(info, 0).Flag("hasLibuv")) napi_get_uv_event_loop(info.Env(), &loop_);
    sd::AddWatched(1);
  }
  ~StallSamples() { End(); }

  // Returns the time since the last.
  double Add() {
    // A Worker that is terminated in a stall turns its event loop once more, without JavaScript.
    if (log_ && log_->IsStalled() && !CanRunJavaScript()) log_->LogSummary(sampler_.tid());
    double last_at = Latest(0).at;
    StallSample sample = Read();
    samples_[count_++ % kKept] = sample;
    if (log_)
      log_->NoteSample({sample.at, sample.cpu, sample.wait, sample.paused, sample.throttled});
    return sample.at - last_at;
  }

  void Take(const Napi::CallbackInfo&) { Add(); }
  Napi::Value Peek(const Napi::CallbackInfo& info) { return FieldsOf(info.Env(), Read()); }
  Napi::Value Get(const Napi::CallbackInfo& info) {
    return FieldsOf(info.Env(), Latest(IntArg(info, 0)));
  }
  void Close(const Napi::CallbackInfo&) { End(); }

  void StartLog(const Napi::CallbackInfo& info) {
    std::string name = StringArg(info, 0);
    double threshold = NumberArg(info, 1);
    // Like the record, it is never freed.
    if (!record_.stall_log) record_.stall_log = new sd::StallLog;
    log_ = record_.stall_log;
    log_->Start(name, threshold);
  }

  void SetSummary(const Napi::CallbackInfo& info) {
    FieldsArg fields(info, 0);
    int count = fields.Whole("count", 0, INT32_MAX - 1);
    if (log_) log_->SetSummary({count, fields.Text("line"), fields.Text("earlier")});
  }

  void NoteIdle(const Napi::CallbackInfo&) {
    if (log_) log_->NoteSample({});
  }

 private:
  // Node-API has no call that asks this, but refuses every call that might run some.
  bool CanRunJavaScript() const {
    Napi::HandleScope scope(Env());
    napi_value result;
    return napi_coerce_to_bool(Env(), Env().Undefined(), &result) == napi_ok;
  }

  const StallSample& Latest(size_t back) const {
    size_t kept = std::clamp<size_t>(count_, 1, kKept);
    return samples_[(count_ + kKept - 1 - std::min(back, kept - 1)) % kKept];
  }

  StallSample Read() {
    StallSample sample;
    sample.at = Now();
    sample.cpu = sampler_.CpuTime();
    sample.process_cpu = sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID);
    sample.wait = sampler_.WaitTime(NAN);
    // V8's helpers are looked at only when the other threads have run for long enough to matter.
    double others_cpu = sample.process_cpu - sample.cpu;
    if (!(others_cpu - others_cpu_ < 2 * sd::kMs)) {
      others_cpu_ = others_cpu;
      v8_cpu_ = V8HelpersCpuTime();
    }
    sample.v8_cpu = v8_cpu_;

    uv_metrics_t metrics;
    if (loop_) sample.idle = uv_metrics_idle_time(loop_);
    if (loop_ && uv_metrics_info && uv_metrics_info(loop_, &metrics) == 0)
      sample.turns = metrics.loop_count;
    rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) == 0) {
      sample.kernel_cpu = usage.ru_stime.tv_sec * sd::kSecond + usage.ru_stime.tv_usec * sd::kUs;
      sample.sleeps = usage.ru_nvcsw;
      sample.major_faults = usage.ru_majflt;
    }

    sd::Reservation::Summary reservation = record_.reservation.Summarize();
    sample.reserved_share = reservation.reserved ? sd::ShareOf(reservation.attr) : 0;
    sample.ordinary = record_.supervised.status.time_in[sd::kOrdinary];
    sample.limited = record_.supervised.status.time_in[sd::kLimited];
    const sd::StallCounters& counters = sd::CountersForStalls();
    // The time is read first, so that it never claims more than the totals hold.
    sample.counted_at = counters.counted_at;
    sample.paused = counters.paused;
    sample.throttled = counters.throttled;
    sample.machine_busy = counters.machine_busy;
    return sample;
  }

  void End() {
    if (closed_) return;
    closed_ = true;
    if (log_) log_->LogSummary(sampler_.tid());
    sampler_.Close();
    sd::AddWatched(-1);
  }

  uv_loop_t* loop_ = nullptr;
  sd::Sampler sampler_{sys::Tid()};
  sd::ThreadRecord& record_ = sd::AddThread(sys::Tid());
  sd::StallLog* log_ = nullptr;
  StallSample samples_[kKept];
  size_t count_ = 0;
  double others_cpu_ = NAN;
  double v8_cpu_ = 0;
  bool closed_ = false;
};

constexpr napi_type_tag kStallSamplesTag = {0x5d1c0e7a41b34f02, 0x9a66c3d28e57b410};

Napi::Value OpenStallSamples(const Napi::CallbackInfo& info) {
  Napi::Function make = StallSamples::DefineClass(
      info.Env(), "StallSamples",
      {StallSamples::InstanceMethod<&StallSamples::Take>("take"),
       StallSamples::InstanceMethod<&StallSamples::Peek>("peek"),
       StallSamples::InstanceMethod<&StallSamples::Get>("get"),
       StallSamples::InstanceMethod<&StallSamples::Close>("close"),
       StallSamples::InstanceMethod<&StallSamples::StartLog>("startLog"),
       StallSamples::InstanceMethod<&StallSamples::SetSummary>("setSummary"),
       StallSamples::InstanceMethod<&StallSamples::NoteIdle>("noteIdle")});
  Napi::Object samples = make.New({info[0]});
  samples.TypeTag(&kStallSamplesTag);
  return samples;
}

Napi::Value Log(const Napi::CallbackInfo& info) {
  logging::Start();
  logging::Log(StringArg(info, 0).c_str());
  return Napi::Value();
}

Napi::Value FinishLog(const Napi::CallbackInfo&) {
  sd::LogStallSummaries();
  logging::Flush();
  return Napi::Value();
}

}  // namespace

std::function<double()> StallSamplerArg(const Napi::CallbackInfo& info, size_t index) {
  if (!info[index].IsObject() || !info[index].As<Napi::Object>().CheckTypeTag(&kStallSamplesTag))
    throw BadArgument(info, index, "the result of openStallSamples");
  return
      [samples = StallSamples::Unwrap(info[index].As<Napi::Object>())] { return samples->Add(); };
}

void ExportStallSamples(Napi::Object exports) {
  Export<OpenStallSamples>(exports, "openStallSamples");
  Export<Log>(exports, "log");
  Export<FinishLog>(exports, "finishLog");
}
