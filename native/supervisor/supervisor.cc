#include "supervisor.h"

#include <mutex>
#include <optional>
#include <vector>

#include "../linux/cpu-limit.h"
#include "bandwidth-store.h"
#include "helper-threads.h"
#include "own-reservation.h"
#include "rule/step.h"
#include "stall-log.h"

namespace sd {
namespace {

constexpr double kLimitRefreshInterval = kSecond;
// While the threads are idle, their cgroup's use is read only this often.
constexpr double kIdleChargeInterval = 25 * kMs;
// For how long raised runtimes make way after a refusal. The caller tries again within this time.
constexpr double kMakeWayFor = 20 * kMs;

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

  // Observes every thread, and obeys the rule. Returns when the next step is due. `changed` says
  // that a request or a role may have changed since the last.
  double TakeStep(bool changed) {
    double now = Now();
    if (changed) {
      threads_ = ActiveThreads();
      logged_ = ThreadsWhere([](ThreadRecord& record) { return record.stall_log != nullptr; });
    }
    ObserveLimits(now);
    WatchForStalls(now);
    observation_.now = now;
    observation_.bandwidth_wanted = now < refused_at + kMakeWayFor;
    bool is_reserved = UpdateOwnReservation();
    observation_.is_late = is_reserved && now > due_ + OwnReservation::kPeriod;
    observation_.free_share = [](double most) { return store.FreeShare(most); };
    HelperThreads::Loops loops = ObserveLoops(now);
    loops_cpu_ = loops.cpu;
    observation_.helpers = helpers_.Observe(now, loops, changed, idle_time_);

    Actions actions = Step(state_, observation_);

    for (size_t at = 0; at < threads_.size(); at++) {
      std::unique_lock lock(threads_[at]->lock, std::try_to_lock);
      if (lock) threads_[at]->supervised.Obey(actions.loops[at], now);
    }
    helpers_.Obey(actions.helpers, is_reserved || own.HasStandInPolicy());
    if (!NeedsReservation()) own.Leave();
    return due_ = NextStepTime(now, actions.interval);
  }

 private:
  // Watching alone reserves nothing. With no thread to resize, its own share is not worth the
  // refusal of a reservation.
  bool NeedsReservation() const {
    auto is_resized = [](ThreadRecord* it) {
      return it->supervised.status.state != Status::kNotResized;
    };
    return observation_.bandwidth_wanted ? std::any_of(threads_.begin(), threads_.end(), is_resized)
                                         : !threads_.empty();
  }

  bool UpdateOwnReservation() {
    if (!NeedsReservation() || !own.Enter()) return false;
    store.Renew();
    return true;
  }

  HelperThreads::Loops ObserveLoops(double now) {
    HelperThreads::Loops loops;
    observation_.loops.clear();
    for (ThreadRecord* record : threads_) {
      SupervisedThread& thread = record->supervised;
      std::unique_lock lock(record->lock, std::try_to_lock);
      const LoopObservation& loop = observation_.loops.emplace_back(
          lock ? thread.Observe(now, idle_time_) : thread.LastObservation());
      loops.cpu += loop.sample.cpu;
      Boosted roles = thread.status.boosted;
      if (!roles.Any()) continue;
      loops.roles.pool |= roles.pool;
      loops.roles.v8 |= roles.v8;
      loops.roles.others |= roles.others;
      loops.tid = record->tid;
      loops.no_idle_for = loop.sample.no_idle_for;
    }
    return loops;
  }

  void WatchForStalls(double now) {
    if (watched == 0) return pauses_.reset();
    if (!pauses_) pauses_.emplace();
    double last_step_at = observation_.now;
    // The kernel counts idle time in steps of 10 ms, so a shorter sleep shows none.
    double no_idle_for = idle_time_.Read(getpid(), now).no_idle_for;
    bool machine_was_busy = no_idle_for > std::max(now - last_step_at - 10 * kMs, 20 * kMs);
    double paused = pauses_->Measure({last_step_at, due_, now, machine_was_busy});
    stall_counters.paused = stall_counters.paused + paused;
    stall_counters.throttled = stall_counters.throttled + limits_.NewlyThrottled();
    if (machine_was_busy && last_step_at > 0)
      stall_counters.machine_busy = stall_counters.machine_busy + now - last_step_at;
    stall_counters.counted_at = now;
    for (ThreadRecord* record : logged_) record->stall_log.load()->LogIfStalled(record->tid);
  }

  void ObserveLimits(double now) {
    if (now - refreshed_at_ > kLimitRefreshInterval) {
      limits_.Refresh();
      refreshed_at_ = now;
    }
    if (loops_cpu_ < kSampleInterval / 10 && now - charged_at_ < kIdleChargeInterval) return;
    limits_.Charge(now);
    charged_at_ = now;
    observation_.limit = limits_.share();
    observation_.over_limit = limits_.exceeded();
  }

  // Steps keep to multiples of the sample interval, so that each covers the same part of a period.
  double NextStepTime(double now, double interval) {
    constexpr double kSmoothing = 1.0 / 16;
    constexpr double kMostCost = 3 * kMs;
    double& cost = observation_.step_cost;
    cost += (std::min(Now() - now, kMostCost) - cost) * kSmoothing;
    // Watching for stalls needs few steps, but regular ones.
    if (threads_.empty()) interval = std::max(interval, 8 * kSampleInterval);
    if (watched > 0) interval = std::min(interval, kLongestInterval);
    return std::floor((now + interval) / kSampleInterval + 0.5) * kSampleInterval;
  }

  std::vector<ThreadRecord*> threads_;
  // Those whose stalls are logged.
  std::vector<ThreadRecord*> logged_;
  HelperThreads helpers_;
  RuleState state_;
  Observation observation_;
  IdleTime idle_time_;
  CpuLimits limits_;
  std::optional<PauseDetector> pauses_;
  double due_ = kInfinity;
  double refreshed_at_ = -kInfinity;
  double charged_at_ = -kInfinity;
  // The CPU time that the threads used before the last step.
  double loops_cpu_ = 0;
};

void SuperviseWhileNeeded() {
  Supervisor supervisor;
  for (bool first = true;; first = false) {
    uint32_t seen = changes.count();
    in_step = true;
    double due = step_due_at = supervisor.TakeStep(first || seen != changes_done);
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
