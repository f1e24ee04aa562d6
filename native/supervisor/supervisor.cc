#include "supervisor.h"

#include <mutex>
#include <optional>
#include <vector>

#include "../linux/cpu-limit.h"
#include "helper-threads.h"
#include "stall-log.h"

namespace sd {
namespace {

constexpr double kLimitRefreshInterval = kSecond;
// While the threads are idle, their cgroup's use is read only this often.
constexpr double kIdleChargeInterval = 25 * kMs;
// For how long raised runtimes make way after a refusal. The caller tries again within this time.
constexpr double kMakeWayFor = 20 * kMs;
// For how long the CPUs count as overloaded, after the supervisor itself has missed a deadline.
// By then a thread that does not sleep has been found to be saturated.
constexpr double kOverloadedFor = 100 * kMs;

StallCounters stall_counters;
// How many threads are being watched for stalls.
std::atomic<int> watched{0};

// Sent at each change. `changes_done` is how many the supervisor has acted on.
WakeUp changes;
std::atomic<uint32_t> changes_done{0};
std::atomic<bool> started{false};
// Set while the supervisor may be changing a thread's policy.
std::atomic<bool> in_step{false};
std::atomic<double> refused_at{-kInfinity};
std::atomic<double> step_due_at{kInfinity};

std::vector<ThreadRecord*> ThreadsWhere(bool (*matches)(ThreadRecord&)) {
  std::vector<ThreadRecord*> found;
  ForEachThread([&](ThreadRecord& record) {
    if (matches(record)) found.push_back(&record);
  });
  return found;
}

std::vector<ThreadRecord*> ActiveThreads() {
  return ThreadsWhere([](ThreadRecord& record) { return record.supervised.active.load(); });
}

// One stretch of time in which there are threads to supervise or to watch.
class Supervisor {
 public:
  bool IsNeeded() const { return watched > 0 || !threads_.empty(); }

  // Samples every thread, and acts on that. Returns when the next sample is due. `changed` says
  // that a request or a role may have changed since the last step.
  double Step(bool changed) {
    double now = Now();
    if (changed) {
      threads_ = ActiveThreads();
      logged_ = ThreadsWhere([](ThreadRecord& record) { return record.stall_log != nullptr; });
    }
    UpdateLimits(now);
    WatchForStalls(now);
    surroundings_.now = now;
    surroundings_.bandwidth_wanted = now < refused_at + kMakeWayFor;
    // With no thread to resize, its own share is not worth the refusal of a reservation.
    bool makes_way = surroundings_.bandwidth_wanted && !resizes_;
    // Watching alone reserves nothing.
    bool reserved = !makes_way && !threads_.empty() && own.Enter();
    if (reserved && now > due_ + OwnReservation::kPeriod) missed_deadline_at_ = now;
    surroundings_.overloaded = now < missed_deadline_at_ + kOverloadedFor;
    surroundings_.v8_has_work = helpers_.v8_has_work();
    SuperviseThreads();
    SuperviseHelpers(reserved, changed);
    if (makes_way || threads_.empty()) own.Leave();
    return due_ = NextSampleTime(now);
  }

 private:
  void SuperviseThreads() {
    any_in_policy_ = false;
    resizes_ = false;
    all_are_servers_ = true;
    cpu_ = 0;
    for (ThreadRecord* record : threads_) {
      SupervisedThread& thread = record->supervised;
      resizes_ |= thread.status.state != Status::kNotResized;
      all_are_servers_ &= thread.status.server;
      std::unique_lock lock(record->lock, std::try_to_lock);
      if (lock && thread.active) cpu_ += thread.Supervise(surroundings_);
      any_in_policy_ |= thread.active && !record->reservation.is_out_for_a_while();
    }
  }

  void SuperviseHelpers(bool supervisor_is_reserved, bool changed) {
    HelperThreads::Needs needs;
    needs.cpu = cpu_;
    bool any_in_policy = false;
    for (ThreadRecord* record : threads_) {
      const Status& status = record->supervised.status;
      Boosted roles = status.boosted;
      if (!roles.Any()) continue;
      needs.roles.pool |= roles.pool;
      needs.roles.v8 |= roles.v8;
      needs.roles.others |= roles.others;
      needs.server &= status.server;
      needs.tid = record->tid;
      any_in_policy |= !record->reservation.is_out_for_a_while();
    }
    if (!needs.roles.Any()) {
      needs.most = Boost::kNone;
      needs.reason = "no reservation needs them";
    } else if (!any_in_policy) {
      // They would preempt the thread that they work for.
      needs.most = Boost::kNone;
      needs.reason = "their event loop is ordinary";
    } else if (surroundings_.over_limit) {
      needs.most = Boost::kNone;
      needs.reason = "their cgroup is over its CPU limit";
    } else if (!supervisor_is_reserved && !own.HasStandInPolicy()) {
      // Real-time helpers would outrank it, and it could then not end their boost.
      needs.most = Boost::kNice;
      needs.reason = "the supervisor is not reserved";
    }
    helpers_.Supervise(surroundings_.now, needs, changed, surroundings_.idle_time);
  }

  void WatchForStalls(double now) {
    if (watched == 0) return pauses_.reset();
    if (!pauses_) pauses_.emplace();
    double last_step_at = surroundings_.now;
    // The kernel counts idle time in steps of 10 ms, so a shorter sleep shows none.
    double no_idle_for = surroundings_.idle_time.Read(getpid(), now).no_idle_for;
    bool machine_was_busy = no_idle_for > std::max(now - last_step_at - 10 * kMs, 20 * kMs);
    double paused = pauses_->Measure({last_step_at, due_, now, machine_was_busy});
    stall_counters.paused = stall_counters.paused + paused;
    stall_counters.throttled = stall_counters.throttled + limits_.NewlyThrottled();
    if (machine_was_busy && last_step_at > 0)
      stall_counters.machine_busy = stall_counters.machine_busy + now - last_step_at;
    stall_counters.counted_at = now;
    for (ThreadRecord* record : logged_) record->stall_log.load()->LogIfStalled(record->tid);
  }

  void UpdateLimits(double now) {
    if (now - refreshed_at_ > kLimitRefreshInterval) {
      limits_.Refresh();
      refreshed_at_ = now;
    }
    if (cpu_ < kSampleInterval / 10 && now - charged_at_ < kIdleChargeInterval) return;
    limits_.Charge(now);
    charged_at_ = now;
    surroundings_.limit = limits_.share();
    surroundings_.over_limit = limits_.exceeded();
  }

  // Waking up is most of a sample's cost, so there are fewer while there is little to see.
  double UsualInterval(double now) {
    constexpr double kQuietAfter = 200 * kMs;
    if (cpu_ > kSampleInterval / 2) busy_at_ = now;
    if (cpu_ > 0 || !all_are_servers_ || helpers_.are_busy()) active_at_ = now;
    if (threads_.empty()) return 8 * kSampleInterval;
    // A server's least runtime carries it through the start of a burst. A ticker's may not.
    if (!resizes_ || now - active_at_ > kQuietAfter) return 4 * kSampleInterval;
    // An ordinary server comes back only after tens of milliseconds, so these are close enough. On
    // a nearly full machine, more would take CPU time that the server needs.
    if (all_are_servers_ && !any_in_policy_) return 2 * kSampleInterval;
    return now - busy_at_ > kQuietAfter ? 2 * kSampleInterval : kSampleInterval;
  }

  // Samples keep to multiples of their interval, so that each covers the same part of a period.
  // Some are left out with many threads or on a slow machine, or the supervisor would be throttled.
  // The longest gaps are safe only while the kernel itself holds every thread to the CPU limit.
  double NextSampleTime(double now) {
    constexpr double kSmoothing = 1.0 / 16;
    constexpr double kMostCost = 3 * kMs;
    constexpr double kPartOfLimit = 0.04;
    cost_ += (std::min(Now() - now, kMostCost) - cost_) * kSmoothing;
    // A CPU limit does not count the supervisor's own time, so that must be small beside it.
    double share = std::min(OwnReservation::kShare, kPartOfLimit * surroundings_.limit);
    bool held_by_kernel = surroundings_.over_limit && !any_in_policy_;
    double longest = (held_by_kernel && watched == 0 ? 400 : 100) * kMs;
    double interval = std::clamp(cost_ / share, UsualInterval(now), longest);
    return std::floor((now + interval) / kSampleInterval + 0.5) * kSampleInterval;
  }

  std::vector<ThreadRecord*> threads_;
  // Those whose stalls are logged.
  std::vector<ThreadRecord*> logged_;
  HelperThreads helpers_;
  Surroundings surroundings_;
  CpuLimits limits_;
  std::optional<PauseDetector> pauses_;
  double due_ = kInfinity;
  double missed_deadline_at_ = -kInfinity;
  double refreshed_at_ = -kInfinity;
  double charged_at_ = -kInfinity;
  // When the threads last used half of a CPU, and when they last ran at all.
  double busy_at_ = -kInfinity;
  double active_at_ = -kInfinity;
  // The CPU time that the threads used before the last sample.
  double cpu_ = 0;
  // What a sample takes, on average.
  double cost_ = 0;
  bool resizes_ = true;
  bool all_are_servers_ = false;
  bool any_in_policy_ = false;
};

void SuperviseWhileNeeded() {
  Supervisor supervisor;
  for (bool first = true;; first = false) {
    uint32_t seen = changes.count();
    in_step = true;
    double due = step_due_at = supervisor.Step(first || seen != changes_done);
    in_step = false;
    if (!supervisor.IsNeeded()) return;
    changes_done = seen;
    own.PrepareToSleep();
    changes.Wait(seen, due);
  }
}

void Run() {
  own.Adopt();
  for (;;) {
    uint32_t seen = changes.count();
    if (watched > 0 || !ActiveThreads().empty()) {
      SuperviseWhileNeeded();
      continue;
    }
    own.Leave();
    step_due_at = kInfinity;
    changes_done = seen;
    changes.Wait(seen);
  }
}

}  // namespace

void StartSupervisor() {
  if (!started.exchange(true)) started = StartOwnThread("sd-supervisor", Run);
}

void WakeSupervisor() { changes.Send(); }

void MakeWayForReservation() { refused_at = Now(); }

double SupervisorSettledAt() {
  return started && changes_done != changes.count() ? kInfinity : own.free_at();
}

void AddWatched(int change) {
  StartSupervisor();
  watched += change;
  WakeSupervisor();
}

const StallCounters& CountersForStalls() { return stall_counters; }

void HelpSupervisorIfHeldUp() {
  double overdue = Now() - step_due_at;
  // A stall of a virtual machine can be charged to the thread that was running. On the supervisor's
  // small share, repaying 100 ms would take seconds.
  if (overdue > 100 * kMs) own.LeaveIfThrottled(WakeSupervisor);
  // A step can block: on malloc's lock under musl, on a lock of the kernel's, or on a file of /proc
  // that lxcfs serves. What it waits for may be the very thread that the helpers starve.
  if (overdue < 20 * kMs || !in_step || Sampler(own.tid()).IsRunnable()) return;
  ForEachThread([](ThreadRecord& record) {
    if (record.helper.role != Role::kNeverBoosted) record.attributes.EndBoost();
  });
  WakeSupervisor();
}

// A step that begins after this sees the new generation. One that is under way might still reserve
// a thread, and is waited for.
void EndAllSupervision() {
  constexpr int kLongestWaitMs = 1000;
  generation++;
  WakeSupervisor();
  for (int waited = 0; in_step && waited < kLongestWaitMs; waited++) {
    SleepFor(kMs);
    own.LeaveIfThrottled(WakeSupervisor);
  }
}

}  // namespace sd
