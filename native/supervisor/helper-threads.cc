#include "helper-threads.h"

#include <sched.h>
#include <sys/resource.h>

#include <utility>

namespace supervisor {
namespace {

constexpr int kHighestNice = -20;
// One thread steps back after running for 100 ms without a break.
constexpr BoostBounds kEach = {0.75, 25 * kMs};
// All step back when they use more than this of each CPU, or all of it for about 50 ms.
constexpr BoostBounds kAllPerCpu = {0.425, 30 * kMs};
// A large pool is sampled less often, so that this costs the same.
constexpr double kLeastInterval = 20 * kMs, kIntervalPerThread = 400 * kUs;

int UsableCpus() {
  cpu_set_t cpus;
  return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : CPU_SETSIZE;
}

// Under a finite RLIMIT_RTTIME, one long job of a real-time thread would kill the process.
bool RealTimeIsSafe() {
  rlimit limit;
  return getrlimit(RLIMIT_RTTIME, &limit) == 0 && limit.rlim_cur == RLIM_INFINITY;
}

}  // namespace

bool HelperThreads::Add(int tid) {
  for (std::atomic<int>& place : tids_) {
    int found = 0;
    if (place.compare_exchange_strong(found, tid)) return ++count_;
    if (found == tid) break;
  }
  return false;
}

// A thread that waits for a CPU looks like one that sleeps, and telling them apart costs a read of
// /proc. So until one is found runnable, they are looked at by turns, if they may have work.
bool HelperThreads::AnyMayBeWaiting() {
  for (const Helper& helper : helpers_) {
    if (helper.runnable) return true;
  }
  if (not_looked_at_ == 0) return false;
  not_looked_at_--;
  return Sampler(helpers_[turn_++ % helpers_.size()].tid).IsRunnable();
}

BoostSample HelperThreads::TakeSample(Helper& helper, double elapsed, bool may_be_waiting) const {
  BoostSample sample;
  sample.elapsed = elapsed;
  double cpu_time = sys::CpuTime(helper.tid);
  bool boosted = history_.boosted && helper.history.boosted;
  bool was_runnable = std::exchange(helper.runnable, false);
  if (std::isnan(cpu_time) || (boosted && !may_be_waiting && cpu_time == helper.cpu_time))
    return sample;
  // Its files are not kept open, since a large pool would take too many descriptors.
  Sampler sampler(helper.tid);
  sample.cpu = cpu_time - helper.cpu_time;
  helper.cpu_time = cpu_time;
  helper.runnable = (!boosted || may_be_waiting) && sampler.IsRunnable();
  sample.asleep = !helper.runnable;
  // Only a thread that is real-time waits for nothing but other real-time threads. The kernel
  // counts a wait when it ends, and for a thread that has hardly run that is not worth a read.
  bool real_time = helper.boost == kRealTime;
  double wait_time = real_time && sample.cpu > elapsed / 20 ? sampler.WaitTime() : NAN;
  if (wait_time > helper.wait_time) sample.wait = std::min(wait_time - helper.wait_time, elapsed);
  if (real_time && was_runnable && sample.cpu == 0) sample.wait = elapsed;
  helper.wait_time = wait_time;
  return sample;
}

void HelperThreads::SetBoost(Helper& helper, Boost boost) const {
  int tid = helper.tid;
  if (boost == helper.wanted) return;
  helper.wanted = boost;
  int policy = sys::GetScheduler(tid);
  // A change that someone else has made meanwhile stays.
  if (helper.boost == kRealTime && policy == (SCHED_RR | sys::kResetOnFork)) {
    // Only a privileged process may clear reset-on-fork.
    if (sys::SetScheduler(tid, helper.earlier_policy, 0) < 0) sys::Demote(tid);
    policy = helper.earlier_policy;
  } else if (helper.boost == kNice && getpriority(PRIO_PROCESS, tid) == kHighestNice) {
    setpriority(PRIO_PROCESS, tid, helper.earlier_nice);
  }
  helper.boost = kNone;
  // A thread that its user has given a policy of their own keeps it.
  if (boost == kNone || (policy & ~sys::kResetOnFork) != SCHED_OTHER) return;
  helper.earlier_policy = policy;
  helper.earlier_nice = getpriority(PRIO_PROCESS, tid);
  // SCHED_RR is refused in a cgroup that has no real-time budget, where reserving is allowed.
  if (boost == kRealTime && sys::SetScheduler(tid, SCHED_RR | sys::kResetOnFork, priority_) == 0) {
    helper.boost = kRealTime;
  } else if (setpriority(PRIO_PROCESS, tid, kHighestNice) == 0) {
    helper.boost = kNice;
  }
}

void HelperThreads::Supervise(double now, Boost most) {
  size_t known = helpers_.size(), count = count_;
  double elapsed = now - sampled_at_;
  bool due = elapsed >= std::max(kLeastInterval, known * kIntervalPerThread) - kSampleInterval / 2;
  if (!due && known == count && most == most_) return;
  sampled_at_ = now;
  most_ = most;

  BoostSample all;
  all.elapsed = elapsed;
  bool may_be_waiting = AnyMayBeWaiting();
  for (Helper& helper : helpers_) {
    BoostSample sample = TakeSample(helper, elapsed, may_be_waiting);
    helper.history = ChooseBoost(helper.history, kEach, sample);
    // One long job has stepped back by itself, and need not take the other threads with it.
    if (helper.boost == kNone && history_.boosted) continue;
    all.cpu += sample.cpu;
    all.wait += sample.wait;
    all.asleep &= sample.asleep;
  }
  int cpus = UsableCpus();
  // Helpers that wait for each other, as in a parallel collection, still fill the machine only
  // once.
  all.wait = std::clamp(cpus * elapsed - all.cpu, 0.0, all.wait);
  history_ = ChooseBoost(history_, {kAllPerCpu.share * cpus, kAllPerCpu.burst * cpus}, all);

  for (size_t at = known; at < count; at++)
    helpers_.push_back({tids_[at], sys::CpuTime(tids_[at]), NAN});
  Boost boost = !history_.boosted ? kNone : most == kRealTime && !RealTimeIsSafe() ? kNice : most;
  for (Helper& helper : helpers_) SetBoost(helper, helper.history.boosted ? boost : kNone);
}

void HelperThreads::Restore() {
  for (Helper& helper : helpers_) SetBoost(helper, kNone);
  helpers_.clear();
  not_looked_at_ = 0;
  history_ = {};
}

}  // namespace supervisor
