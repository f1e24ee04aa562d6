#include "helper-threads.h"

#include <mutex>
#include <utility>

#include "../linux/log.h"
#include "bandwidth-store.h"
#include "rule/demand.h"
#include "watchdog-boost.h"

namespace sd {
namespace {

// Many threads are sampled less often, so that sampling costs the same. But however many there are,
// boosted ones are sampled once they have used a CPU for the least interval between them.
constexpr double kLeastInterval = 20 * kMs;
constexpr double kIntervalPerThread = 400 * kUs;
// Helpers that have used less than this between them since the last sample are taken to be idle.
constexpr double kLeastCpuToSample = 500 * kUs;
// Each is a read of /proc. This is enough for libuv's pool and V8's helpers.
constexpr size_t kMostLooksAtOnce = 12;
// For this long after an event loop has run, the work that it gave out may start threads.
constexpr double kMayStartThreadsFor = 200 * kMs;

// Reserved threads are left out. So, until the next sample, is one whose lock is taken.
template <typename Visit>
void ForEachHelper(const std::vector<ThreadRecord*>& records, Visit visit) {
  for (ThreadRecord* record : records) {
    std::unique_lock lock(record->lock, std::try_to_lock);
    if (lock && record->tid != 0 && record->reservation.phase() == Phase::kUnreserved)
      visit(*record);
  }
}

}  // namespace

HelperThreads::~HelperThreads() {
  Restore(helpers_);
  LowerWatchdog();
  store.Keep(kept_share_, 0);
}

void HelperThreads::Restore(const std::vector<ThreadRecord*>& records) {
  // Nothing would put a thread back later, so here the supervisor does wait for a lock, a little.
  constexpr double kLongestWait = 10 * kMs;
  for (ThreadRecord* record : records) {
    if (record->reservation.phase() != Phase::kUnreserved) continue;
    if (!record->lock.TryLockFor(kLongestWait)) continue;
    record->helper.Restore();
    record->lock.unlock();
  }
}

void HelperThreads::Select(Boosted roles) {
  std::vector<ThreadRecord*> dropped;
  for (ThreadRecord* record : helpers_) {
    if (!roles.Includes(record->helper.role)) dropped.push_back(record);
  }
  Restore(dropped);
  helpers_.clear();
  others_.clear();
  needs_boosting_ = true;
  ForEachThread([&](ThreadRecord& record) {
    if (!sys::IsOwnThread(record.tid)) return;
    // The main thread can call execve, and the new program would keep the boost with no supervisor.
    bool is_helper = roles.Includes(record.helper.role) && record.tid != getpid();
    (is_helper ? helpers_ : others_).push_back(&record);
  });
}

// Since the last call. It takes two syscalls however many threads there are, so idle Workers cost
// nearly nothing.
double HelperThreads::OthersCpuTime() {
  double process_cpu = sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID) - sys::CpuTime(0);
  double others_cpu = process_cpu - process_cpu_ - loops_cpu_;
  process_cpu_ = process_cpu;
  loops_cpu_ = 0;
  return others_cpu;
}

// What threads have used before their first sample, or between their last and their exit. An addon
// that starts a thread for each task uses little else.
double HelperThreads::UnseenCpuTime(double helpers_cpu) {
  seen_cpu_ += helpers_cpu;
  auto count = [&](ThreadRecord* record) {
    std::unique_lock lock(record->lock, std::try_to_lock);
    if (lock && record->tid != 0) seen_cpu_ += record->helper.NewCpuTime();
  };
  for (ThreadRecord* record : others_) count(record);
  for (ThreadRecord* record : helpers_) {
    if (record->reservation.phase() != Phase::kUnreserved) count(record);
  }
  double process_cpu = sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID);
  double unseen = std::fmax(process_cpu - seen_cpu_, 0);
  seen_cpu_ = std::fmax(seen_cpu_, process_cpu);
  return unseen;
}

// Returns their CPU time, and looks for a runnable one among those that have run.
double HelperThreads::SampleEach(bool counts_unseen) {
  double all_cpu = 0;
  double our_cpu = 0;
  size_t looks = 0;
  ForEachHelper(helpers_, [&](ThreadRecord& record) {
    double cpu = record.helper.NewCpuTime();
    all_cpu += cpu;
    if (record.helper.is_users()) return;
    our_cpu += cpu;
    bool looks_at_it = cpu > 0 && !runnable_ && looks++ < kMostLooksAtOnce;
    if (looks_at_it && Sampler(record.tid).IsRunnable()) runnable_ = record.tid;
  });
  if (counts_unseen) return our_cpu + UnseenCpuTime(all_cpu);
  seen_cpu_ = NAN;
  return our_cpu;
}

// A thread that waits for a CPU looks like one that sleeps, and telling them apart costs a read of
// /proc. So they are looked at by turns, if they may have got work, and no CPU is idle.
void HelperThreads::LookForWaiting(double no_idle_for) {
  // If the CPUs have only just filled, the helpers of other processes may be what fills them.
  size_t most = HasIdleTime(no_idle_for) ? kMostLooksAtOnce : 1;
  if (no_idle_for == 0) not_looked_at_ = 0;
  for (; most > 0 && not_looked_at_ > 0 && !runnable_; most--, not_looked_at_--) {
    ThreadRecord* record = helpers_[turn_++ % helpers_.size()];
    int tid = record->tid;
    if (record->reservation.phase() == Phase::kUnreserved && Sampler(tid).IsRunnable())
      runnable_ = tid;
  }
}

Sample HelperThreads::TakeSample(double now, const Loops& loops, IdleTime& idle_time) {
  Sample sample = {now - std::exchange(sampled_at_, now), 0, 0, loops.no_idle_for};
  bool have_run = std::exchange(unsampled_cpu_, 0) > kLeastCpuToSample;
  if (!have_run && !runnable_ && not_looked_at_ == 0) {
    busy_ = false;
    return sample;
  }
  IdleTime::Reading idle = idle_time.Read(loops.tid, now);
  sample.no_idle_for = idle.no_idle_for;
  cpus_ = idle.cpus;
  bool had_work = runnable_ != 0;
  if (had_work && !Sampler(runnable_).IsRunnable()) runnable_ = 0;
  if (have_run) sample.cpu = SampleEach(loops.roles.others);
  LookForWaiting(idle.no_idle_for);
  busy_ = have_run || runnable_;
  needs_boosting_ |= have_run;
  sample.runnable =
      had_work && runnable_ ? sample.elapsed : std::min(sample.cpu, sample.elapsed - 1);
  return sample;
}

bool HelperThreads::IsSampleDue(double now) {
  auto has_passed = [now](double interval, double since) {
    return now - since >= interval - kSampleInterval / 2;
  };
  if (helpers_.empty() || !has_passed(kLeastInterval, checked_at_)) return false;
  checked_at_ = now;
  unsampled_cpu_ += OthersCpuTime();
  return has_passed(helpers_.size() * kIntervalPerThread, sampled_at_) ||
         (boost_ != Boost::kNone && unsampled_cpu_ > kLeastInterval);
}

HelpersObservation HelperThreads::Observe(double now, const Loops& loops, bool roles_changed,
                                          IdleTime& idle_time) {
  loops_cpu_ += loops.cpu;
  if (loops.cpu > 0) {
    not_looked_at_ = helpers_.size();
    loops_ran_at_ = now;
  }
  // Only a thread that has run can have started another.
  if (roles_changed || busy_ || now - loops_ran_at_ < kMayStartThreadsFor) LookForNewThreads();
  unsigned list_version = ThreadListVersion();
  bool has_new = std::exchange(list_version_, list_version) != list_version;
  if (has_new || roles_changed) Select(loops.roles);
  Sample sample = IsSampleDue(now) ? TakeSample(now, loops, idle_time) : Sample();
  return {sample, cpus_, kept_share_};
}

void HelperThreads::Obey(const HelpersActions& actions, bool supervisor_has_priority) {
  store.Keep(kept_share_, actions.keep);
  // It costs a syscall, and is asked again whenever they have run.
  if (needs_boosting_) real_time_is_safe_ = sys::RealTimeIsSafe();
  Boost most = supervisor_has_priority && real_time_is_safe_ ? Boost::kRealTime : Boost::kNice;
  Boost boost = actions.boosted ? most : Boost::kNone;
  if (boost == boost_ && !needs_boosting_) return;
  constexpr const char* kNames[] = {"not boosted", "at nice -20", "boosted"};
  if (boost != boost_)
    logging::Debug("helper threads are %s: %s", kNames[int(boost)], actions.reason);
  boost_ = boost;
  if (boost == Boost::kRealTime) RaiseWatchdog();
  needs_boosting_ = false;
  ForEachHelper(helpers_,
                [&](ThreadRecord& record) { needs_boosting_ |= !record.helper.SetBoost(boost); });
  if (boost != Boost::kRealTime) LowerWatchdog();
}

}  // namespace sd
