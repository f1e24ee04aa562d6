#include "supervisor.h"

#include <linux/futex.h>
#include <sys/prctl.h>

#include <mutex>
#include <optional>
#include <system_error>
#include <thread>

#include "cpu-limit.h"

namespace supervisor {
namespace {

using Boost = HelperThreads::Boost;

constexpr double kLimitRefreshInterval = kSecond;
// While the threads are idle, their cgroup's use is read only this often.
constexpr double kIdleChargeInterval = 25 * kMs;
// For how long raised runtimes make way after a refusal. The caller tries again within this time.
constexpr double kMakeWayFor = 20 * kMs;
// In a full collection V8's helpers can fill every CPU for tens of milliseconds. At the same
// priority the pool's jobs, which requests are waiting for, would wait for them.
constexpr int kV8Priority = 1, kPoolPriority = 2;

// None of these is ever destroyed, since the thread runs on while the process exits.
OwnReservation& own = *new OwnReservation;
HelperThreads& pool = *new HelperThreads(kPoolPriority);
HelperThreads& v8_helpers = *new HelperThreads(kV8Priority);
StallCounters stall_counters;
// How many threads are being watched for stalls.
std::atomic<int> watched{0};
// A list that only grows, so that it can be walked without a lock.
std::atomic<SupervisedThread*> threads{nullptr};

// Counts changes, and the supervisor sleeps on it. `changes_done` is how many it has acted on.
std::atomic<uint32_t> changes{0}, changes_done{0};
std::atomic<bool> started{false}, ending_all{false};
std::atomic<double> refused_at{-kInfinity}, step_due_at{kInfinity};

SupervisedThread* Find(int tid) {
  SupervisedThread* thread = threads;
  while (thread && thread->tid != tid) thread = thread->next;
  return thread;
}

SupervisedThread* Add(int tid) {
  for (SupervisedThread* thread = threads; thread; thread = thread->next) {
    int free = 0;
    if (thread->tid.compare_exchange_strong(free, tid)) return thread;
  }
  auto thread = new SupervisedThread(own);
  thread->tid = tid;
  thread->next = threads;
  while (!threads.compare_exchange_weak(thread->next, thread)) continue;
  return thread;
}

bool AnyIsActive() {
  SupervisedThread* thread = threads;
  while (thread && !thread->active) thread = thread->next;
  return thread;
}

bool IsNeeded() { return watched > 0 || AnyIsActive(); }

// Until `time`, or until there have been more changes than `seen`.
void Sleep(uint32_t seen, double time) {
  timespec until = ToTimespec(time < kInfinity ? time : 0);
  syscall(SYS_futex, &changes, FUTEX_WAIT_BITSET_PRIVATE, seen, time < kInfinity ? &until : nullptr,
          nullptr, FUTEX_BITSET_MATCH_ANY);
}

// One stretch of time in which there are threads to supervise or to watch.
class Supervision {
 public:
  ~Supervision() {
    pool.Restore();
    v8_helpers.Restore();
  }

  // Samples every thread, and acts on that. Returns when the next sample is due.
  double Step() {
    double now = Now();
    UpdateLimits(now);
    CountForStalls(now);
    surroundings_.now = now;
    surroundings_.bandwidth_wanted = now < refused_at + kMakeWayFor;
    // With no thread to resize, its own share is not worth the refusal of a reservation.
    bool makes_way = surroundings_.bandwidth_wanted && !resizes_;
    // Watching alone reserves nothing.
    bool reserved = !makes_way && AnyIsActive() && own.Enter();
    resizes_ = false;
    bool ends = ending_all.exchange(false);
    bool any_in_policy = false;
    cpu_ = 0;
    for (SupervisedThread* thread = threads; thread; thread = thread->next) {
      resizes_ |= thread->status.state >= 0;
      std::unique_lock lock(*thread, std::defer_lock);
      if (thread->active && lock.try_lock()) {
        if (ends) thread->End();
        if (thread->active) cpu_ += thread->Supervise(surroundings_);
      }
      any_in_policy |= thread->active && !thread->status.out_of_policy;
    }
    // Real-time helpers would outrank an ordinary supervisor, which could then not make them step
    // back.
    Boost most = surroundings_.over_limit ? HelperThreads::kNone
                 : reserved               ? HelperThreads::kRealTime
                                          : HelperThreads::kNice;
    // V8's helpers are not looked at so closely, since they work for one collection at a time.
    if (cpu_ > 0) pool.NoteCallerRan();
    SuperviseHelpers(pool, &SupervisedThread::boost_pool, most);
    SuperviseHelpers(v8_helpers, &SupervisedThread::boost_v8, most);
    if (makes_way || !AnyIsActive()) own.Leave();
    return due_ = NextSampleTime(now, surroundings_.over_limit && !any_in_policy);
  }

 private:
  void CountForStalls(double now) {
    if (watched == 0) return pauses_.reset();
    if (!pauses_) pauses_.emplace();
    stall_counters.paused = stall_counters.paused + pauses_->Measure(surroundings_.now, due_, now);
    stall_counters.throttled = stall_counters.throttled + limits_.NewlyThrottled();
    stall_counters.counted_at = now;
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

  // Helpers step back with the threads that they serve, which they would otherwise preempt.
  void SuperviseHelpers(HelperThreads& helpers, std::atomic<bool> SupervisedThread::*wants_boost,
                        Boost most) {
    bool wanted = false, in_policy = false;
    for (SupervisedThread* thread = threads; thread; thread = thread->next) {
      wanted |= thread->*wants_boost;
      in_policy |= thread->*wants_boost && !thread->status.out_of_policy;
    }
    if (wanted) {
      helpers.Supervise(surroundings_.now, in_policy ? most : HelperThreads::kNone);
    } else {
      helpers.Restore();
    }
  }

  // Samples keep to multiples of their interval, so that each covers the same part of a period.
  // Some are left out while the threads are nearly idle, since waking up is most of the cost. So
  // are some with many threads or a slow machine, or the supervisor would be throttled.
  // The longest gaps are safe only while the kernel itself holds every thread to the CPU limit.
  double NextSampleTime(double now, bool held_by_kernel) {
    constexpr double kSmoothing = 1.0 / 16, kMostCost = 3 * kMs, kPartOfLimit = 0.04;
    constexpr double kIdleAfter = 200 * kMs;
    if (cpu_ > kSampleInterval / 2) busy_at_ = now;
    cost_ += (std::min(Now() - now, kMostCost) - cost_) * kSmoothing;
    double least = kSampleInterval * (!AnyIsActive()                ? 8
                                      : !resizes_                   ? 4
                                      : now - busy_at_ > kIdleAfter ? 2
                                                                    : 1);
    // A CPU limit does not count the supervisor's own time, so that must be small beside it.
    double share = std::min(OwnReservation::kShare, kPartOfLimit * surroundings_.limit);
    double interval =
        std::clamp(cost_ / share, least, (held_by_kernel && watched == 0 ? 400 : 100) * kMs);
    return std::floor((now + interval) / kSampleInterval + 0.5) * kSampleInterval;
  }

  Surroundings surroundings_;
  CpuLimits limits_;
  std::optional<PauseDetector> pauses_;
  double due_ = kInfinity;
  double refreshed_at_ = -kInfinity, charged_at_ = -kInfinity, busy_at_ = -kInfinity;
  // What the threads used before the last sample, and what a sample takes on average.
  double cpu_ = 0, cost_ = 0;
  bool resizes_ = true;
};

void SuperviseWhileNeeded() {
  Supervision supervision;
  for (;;) {
    uint32_t seen = changes;
    double due = step_due_at = supervision.Step();
    if (!IsNeeded()) return;
    changes_done = seen;
    own.PrepareToSleep();
    Sleep(seen, due);
    own.NoteWakeUp(due);
  }
}

void Run() {
  prctl(PR_SET_NAME, "sd-supervisor");
  own.Adopt();
  for (;;) {
    uint32_t seen = changes;
    ending_all = false;
    if (IsNeeded()) {
      SuperviseWhileNeeded();
      continue;
    }
    own.Leave();
    step_due_at = kInfinity;
    changes_done = seen;
    Sleep(seen, kInfinity);
  }
}

}  // namespace

void Start() {
  if (started.exchange(true)) return;
  // The new thread inherits this mask, and so takes none of the program's signals.
  sigset_t all, before;
  sigfillset(&all);
  sigprocmask(SIG_SETMASK, &all, &before);
  try {
    std::thread(Run).detach();
  } catch (const std::system_error&) {
    // A thread that is reserved without reset-on-fork cannot start one. The next call tries again.
    started = false;
  }
  sigprocmask(SIG_SETMASK, &before, nullptr);
}

void Wake() {
  changes++;
  syscall(SYS_futex, &changes, FUTEX_WAKE_PRIVATE, 1);
}

int Reserve(int tid, const sys::Attr& attr, const Request& request) {
  SupervisedThread* thread = Find(tid);
  int result;
  if (request.IsEmpty() && !(thread && thread->active)) {
    result = sys::SetReservation(tid, attr);
  } else {
    if (!thread) thread = Add(tid);
    std::unique_lock lock(*thread);
    auto needs = [thread] {
      return thread->active + 2 * thread->boost_pool + 4 * thread->boost_v8;
    };
    int before = needs();
    result = thread->Set(attr, request);
    lock.unlock();
    if (needs() != before) {
      // On a busy machine an ordinary supervisor would be slow to wake and reserve itself.
      if (thread->active) own.Enter();
      Wake();
    }
  }
  if (result == -EBUSY) refused_at = Now();
  return result;
}

double EndSupervision(int tid) {
  SupervisedThread* thread = Find(tid);
  if (!thread || !thread->active) return 0;
  std::unique_lock lock(*thread);
  double reenter_at = thread->End();
  lock.unlock();
  Wake();
  return reenter_at;
}

void Forget(int tid) {
  SupervisedThread* thread = Find(tid);
  if (!thread) return;
  bool was_active = thread->active;
  EndSupervision(tid);
  // With nobody to raise its runtime, it could take seconds to shut down.
  if (was_active && sys::IsReserved(0)) sys::Demote(0);
  thread->status.Reset();
  thread->tid = 0;
}

const Status* StatusOf(int tid) {
  SupervisedThread* thread = tid == 0 ? nullptr : Find(tid);
  return thread ? &thread->status : nullptr;
}

double SettledAt() { return started && changes_done != changes ? kInfinity : own.free_at(); }

void AddWatched(int change) {
  Start();
  watched += change;
  Wake();
}

const StallCounters& CountersForStalls() { return stall_counters; }

HelperThreads& ThreadPool() { return pool; }
HelperThreads& V8Helpers() { return v8_helpers; }

}  // namespace supervisor

// A stall of a virtual machine can be charged to the thread that was running. On the supervisor's
// small share, repaying 100 ms would take seconds.
void FreeSupervisorIfThrottled() {
  if (Now() - supervisor::step_due_at > 100 * supervisor::kMs)
    supervisor::own.LeaveIfThrottled(supervisor::Wake);
}

void EndAllSupervision() {
  supervisor::ending_all = true;
  supervisor::Wake();
}
