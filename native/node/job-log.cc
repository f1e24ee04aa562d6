// The jobs of this process's loops, for a recording that is made in it. The kernel's records show
// only when a thread ran, and not when its jobs were due.
#include "../supervisor/thread-table.h"
#include "addon.h"

namespace sd {

// A ring that one thread writes without waiting. Each reader keeps its own place in it.
struct JobLog {
  // As in lib/linux/sys/job-log.ts.
  static constexpr size_t kCells = 6;
  static constexpr uint64_t kJobs = 4096;

  std::atomic<uint64_t> written{0};
  std::atomic<double> cells[kJobs][kCells];
};

}  // namespace sd

namespace {

using sd::JobLog;

std::atomic<int> recordings{0};

Napi::Value CountRecordings(const Napi::CallbackInfo& info) {
  recordings += BoolArg(info, 0) ? 1 : -1;
  return Napi::Value();
}

// Every job calls it, so it is given its array once, as its data.
Napi::Value NoteJob(const Napi::CallbackInfo& info) {
  if (recordings == 0) return Napi::Value();
  sd::ThreadRecord& record = sd::AddThread(sys::Tid());
  // Like the record, it is never freed.
  if (!record.job_log) record.job_log = new JobLog;
  JobLog& log = *record.job_log;
  const double* job = static_cast<double*>(info.Data());
  std::copy_n(job, JobLog::kCells, log.cells[log.written % JobLog::kJobs]);
  log.written++;
  return Napi::Value();
}

// Returns the jobs after the first `cell[0]`, as far as they are still there, and leaves the number
// that have ever been written in that cell.
Napi::Value ReadJobs(const Napi::CallbackInfo& info) {
  sd::ThreadRecord* record = sd::FindThread(IntArg(info, 0));
  double* cell = CellsArg(info, 1, 1);
  JobLog* log = record ? record->job_log.load() : nullptr;
  uint64_t end = log ? log->written.load() : 0;
  uint64_t read = WholeNumber(info.Env(), cell[0], 0, kMaxSafeInteger);
  if (end <= read) return info.Env().Undefined();
  // The older half may be overwritten while it is being read.
  uint64_t count = std::min(end - read, JobLog::kJobs / 2);
  auto jobs = Napi::Float64Array::New(info.Env(), count * JobLog::kCells);
  for (uint64_t job = 0; job < count; job++) {
    std::copy_n(log->cells[(end - count + job) % JobLog::kJobs], JobLog::kCells,
                jobs.Data() + job * JobLog::kCells);
  }
  cell[0] = end;
  return jobs;
}

}  // namespace

void ExportJobLog(Napi::Object exports) {
  Export<CountRecordings>(exports, "countRecordings");
  Export<ReadJobs>(exports, "readJobs");
  auto cells = Napi::Float64Array::New(exports.Env(), JobLog::kCells);
  auto note_job = Napi::Function::New<NoteJob>(exports.Env(), "noteJob", cells.Data());
  // Read-only, so the array lives as long as the function.
  note_job.DefineProperty(Napi::PropertyDescriptor::Value("job", cells));
  exports.Set("noteJob", note_job);
}
