#include "run-queue-clock.h"

#include <memory>
#include <mutex>

#include "probe-thread.h"
#include "sampler.h"
#include "threads.h"

namespace sd {
namespace {

// NTP bends our clock by at most 500 ppm, and leaves the run queue's alone.
constexpr double kMostDrift = 500e-6;
constexpr double kRefreshInterval = kSecond;
constexpr double kGoodError = 100 * kUs;
constexpr double kUsableError = 30 * kMs;

// The best measurement so far. Two measurements differ so little that a reader may mix them.
std::atomic<double> known_offset{NAN};
std::atomic<double> known_error{kInfinity};
std::atomic<double> measured_at{0};

// Held while the spare thread is used or replaced.
SpinLock refreshing;
// Started ahead of need, so that a reserved thread never waits for this ordinary one to start.
std::atomic<ProbeThread*> spare{nullptr};
std::atomic<double> refreshed_at{-kInfinity};

double PresentError() { return known_error + (Now() - measured_at) * kMostDrift; }

// The probe thread gets budget enough to wake, and to exit if the process is killed just then.
// With the least runtime, merely waking leaves it seconds in debt, and the process could not end
// until that was repaid. So that serves only where no bandwidth is free.
int ReserveForWaking(ProbeThread& probe, sys::Attr& attr) {
  constexpr double kShare = 0.001;
  attr = ZeroBandwidth();
  // With a deadline this long, nothing moves it again before it has been read.
  attr.deadline = attr.period;
  sys::Attr with_budget = attr;
  with_budget.runtime = std::fmax(kShare * attr.period, kLeastRuntime);
  int result = sys::SetAttr(probe.tid(), with_budget);
  return result == -EBUSY ? sys::SetAttr(probe.tid(), attr) : result;
}

// This uses the probe thread up: it keeps its deadline, and perhaps a debt, for a second or more.
// Returns the deadline that it inherited, or NaN if that cannot be read.
double MeasureOffset(ProbeThread& probe) {
  sys::Attr attr;
  if (ReserveForWaking(probe, attr) < 0) return NAN;
  Sampler sampler(probe.tid());
  double inherited = sampler.ReadSched().server.deadline;
  double before = Now();
  probe.Wake();
  double deadline;
  do {
    deadline = sampler.ReadSched().server.deadline;
  } while (deadline == inherited && Now() < before + kMs);
  double error = Now() - before;
  probe.Release();
  // A thread that inherited a spent budget keeps that deadline, or moves on by whole periods.
  bool renewed =
      std::abs(static_cast<int64_t>(deadline > 0 ? deadline - inherited : 0)) % attr.period;
  if (renewed && error < PresentError()) {
    known_offset = deadline - attr.deadline - before;
    known_error = error;
    measured_at = before;
  }
  return inherited;
}

double MeasureOnNewThread() {
  ProbeThread probe(ProbeThread::kAnyCpu);
  return probe.WaitUntilAsleep() == 0 ? MeasureOffset(probe) : NAN;
}

// A new thread starts in the cgroup of the thread that starts it. If a Worker in a partition
// started the spare, the spare would outlive the Worker there, and keep the partition in use.
bool MayReplaceSpare() {
  int pid = getpid();
  int tid = sys::Tid();
  if (tid == pid || IsAddonsThread()) return true;
  // Reading a thread's cgroup can take a lock that the whole machine shares.
  static thread_local double refused_at = -kInfinity;
  if (Now() - refused_at < kRefreshInterval) return false;
  auto cgroup_of = [pid](int thread) { return KernelFile(pid, thread, "cgroup").Read(); };
  if (strcmp(cgroup_of(tid).chars, cgroup_of(pid).chars) == 0) return true;
  refused_at = Now();
  return false;
}

// The used thread ends only afterwards, since starting a thread can wait for one that is exiting.
void ReplaceSpare() {
  delete spare.exchange(new ProbeThread(ProbeThread::kAnyCpu));
  refreshed_at = Now();
}

}  // namespace

void PrepareRunQueueClock() {
  constexpr int kAttempts = 3;
  if (spare) return;
  for (int attempt = 0; attempt < kAttempts && PresentError() > kGoodError; attempt++)
    MeasureOnNewThread();
  std::unique_lock lock(refreshing, std::try_to_lock);
  if (lock && !spare) ReplaceSpare();
}

ClockOffset RunQueueClockOffset() {
  bool is_due = spare && Now() - refreshed_at >= kRefreshInterval;
  if (!is_due || !MayReplaceSpare()) return KnownClockOffset();
  std::unique_lock lock(refreshing, std::try_to_lock);
  if (!lock) return KnownClockOffset();
  bool is_ready = spare.load()->IsAsleep();
  if (is_ready) MeasureOffset(*spare);
  if (is_ready || Now() - refreshed_at > 2 * kRefreshInterval) ReplaceSpare();
  return KnownClockOffset();
}

ClockOffset KnownClockOffset() {
  double error = PresentError();
  return error < kUsableError ? ClockOffset{known_offset, error} : ClockOffset{};
}

double CarriedDeadline() {
  double inherited = MeasureOnNewThread();
  if (!(inherited > 0)) return 0;
  PrepareRunQueueClock();
  return inherited - RunQueueClockOffset().value;
}

}  // namespace sd
