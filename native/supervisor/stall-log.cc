#include "stall-log.h"

#include <cstdio>

#include "../linux/log.h"
#include "supervisor.h"
#include "thread-table.h"

namespace sd {
namespace {

constexpr double kFirstLogged = kSecond;
// A stall begins at any time within the 20 ms after a sample.
constexpr double kUsualStart = 10 * kMs;

template <size_t size>
void Copy(char (&to)[size], const std::string& from) {
  to[from.copy(to, size - 1)] = 0;
}

struct Length {
  explicit Length(double time) {
    long ms = time / kMs;
    if (ms < 1000) {
      snprintf(text, sizeof text, "%ld ms", ms);
    } else {
      snprintf(text, sizeof text, "%ld.%ld s", ms / 1000, ms / 100 % 10);
    }
  }
  char text[32];
};

}  // namespace

void StallLog::Start(const std::string& name, double threshold) {
  Copy(name_, name);
  threshold_ = threshold;
  sampled_at_ = NAN;
  started_ = true;
  logging::Start();
  WakeSupervisor();
}

void StallLog::NoteSample(const Counters& counters) {
  cpu_ = counters.cpu;
  wait_ = counters.wait;
  paused_ = counters.paused;
  throttled_ = counters.throttled;
  sampled_at_ = counters.at;
}

void StallLog::SetSummary(const Summary& summary) {
  int next = 1 - latest_summary_;
  summaries_[next].count = summary.count;
  Copy(summaries_[next].line, summary.line);
  Copy(summaries_[next].earlier, summary.earlier);
  latest_summary_ = next;
}

bool StallLog::IsStalled() const { return Now() - sampled_at_ - kUsualStart >= threshold_; }

// The largest of the conditions that the kernel's counters show. Only JavaScript could say more.
StallLog::Stall StallLog::StallSoFar(int tid) const {
  const StallCounters& counters = CountersForStalls();
  double length = Now() - sampled_at_ - kUsualStart;
  Sampler sampler(tid);
  double running = sampler.CpuTime() - cpu_;
  double waiting = std::fmax(sampler.WaitTime(NAN) - wait_, 0);
  double paused = std::fmin(counters.paused - paused_, length - running - waiting);
  double asleep = length - running - waiting - paused;
  double most = std::max({running, waiting, paused, asleep});
  if (most == running) return {length, paused, "code", "running code or collecting garbage"};
  if (most == paused) return {length, paused, "paused", "paused from outside"};
  if (most == asleep) return {length, paused, "blocked", "blocked in a synchronous call"};
  if (counters.throttled - throttled_ > waiting / 2)
    return {length, paused, "cpu-limit", "held back by its cgroup's CPU limit"};
  return {length, paused, "busy-machine", "at work, but waiting for a CPU that other threads had"};
}

void StallLog::LogIfStalled(int tid) {
  double sampled_at = sampled_at_;
  if (sampled_at != logged_after_) next_length_ = std::max(kFirstLogged, threshold_);
  if (!started_ || !(Now() - sampled_at - kUsualStart >= next_length_)) return;
  Stall stall = StallSoFar(tid);
  // After a pause, the supervisor may be the first to wake.
  if (stall.length - stall.paused < kFirstLogged / 2) return;
  char line[logging::kLongestLine];
  snprintf(line, sizeof line,
           "%s: %s: The event loop has been stalled for %s so far, mostly %s. To see where, run "
           "`node inspect -p %d`, and type `pause` and `bt`.",
           name_, stall.cause, Length(stall.length).text, stall.doing, getpid());
  logging::Log(line);
  logged_after_ = sampled_at;
  while (next_length_ <= stall.length) next_length_ *= 2;
}

void StallLog::LogSummary(int tid) {
  if (!started_.exchange(false)) return;
  const Text& summary = summaries_[latest_summary_];
  char line[logging::kLongestLine];
  if (IsStalled()) {
    Stall stall = StallSoFar(tid);
    snprintf(line, sizeof line, "%s: %d %s had not ended after %s, and was mostly %s (%s).%s",
             name_, summary.count + 1, summary.count == 0 ? "stall. It" : "stalls. The last",
             Length(stall.length).text, stall.doing, stall.cause, summary.earlier);
  } else if (summary.line[0]) {
    snprintf(line, sizeof line, "%s: %s", name_, summary.line);
  } else {
    return;
  }
  logging::Log(line);
}

void LogStallSummaries() {
  ForEachThread([](ThreadRecord& record) {
    if (StallLog* log = record.stall_log) log->LogSummary(record.tid);
  });
}

}  // namespace sd
