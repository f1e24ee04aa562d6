#include "helper-threads.h"

#include <mutex>

#include "../linux/log.h"
#include "watchdog.h"

namespace sd {
namespace {

// Many threads are sampled less often, so that sampling costs the same.
constexpr double kLeastInterval = 20 * kMs;
constexpr double kIntervalPerThread = 400 * kUs;
// Helpers that have used less than this between them since the last sample are taken to be idle.
constexpr double kLeastCpuToSample = 500 * kUs;
// Enough for Node's own helpers: those of libuv's pool, and V8's.
constexpr size_t kMostLooksAtOnce = 12;
// For this long after an event loop has run, the work that it gave out may start threads.
constexpr double kMayStartThreadsFor = 200 * kMs;

// The kernel lists its threads for io_uring among the process's. One of them polls without a pause.
bool ServesIoUring(int tid) {
  return strncmp(KernelFile(getpid(), tid, "comm").Read().chars, "iou-", 4) == 0;
}

// Reserved threads are left out. So, until the next sample, is one whose lock is taken.
template <typename Visit>
void ForEachHelper(const std::vector<ThreadRecord*>& records, Visit visit) {
  for (ThreadRecord* record : records) {
    std::unique_lock lock(record->lock, std::try_to_lock);
    if (lock && record->tid != 0 && record->reservation.phase() == Phase::kUnreserved)
      visit(record->helper);
  }
}

}  // namespace

HelperThreads::~HelperThreads() {
  Restore(helpers_);
  watchdog.Lower();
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

void HelperThreads::AddNewThreads() {
  bool added_all = true;
  bool listed = list_.ForEach([&](int tid) {
    if (FindThread(tid)) return;
    ThreadRecord* record = TryAddThread(tid);
    added_all &= record != nullptr;
    if (record && ServesIoUring(tid)) record->helper.role = Role::kNeverBoosted;
  });
  list_is_complete_ = listed && added_all;
}

void HelperThreads::Select(Boosted roles) {
  std::vector<ThreadRecord*> dropped;
  for (ThreadRecord* record : helpers_) {
    if (!roles.Includes(record->helper.role)) dropped.push_back(record);
  }
  Restore(dropped);
  helpers_.clear();
  v8_has_work_ = false;
  ForEachThread([&](ThreadRecord& record) {
    bool is_ours = !FreeIfUnneeded(record) && sys::IsOwnThread(record.tid);
    if (is_ours && roles.Includes(record.helper.role)) helpers_.push_back(&record);
  });
}

// It takes two syscalls however many threads there are, so idle Workers cost nearly nothing.
bool HelperThreads::OthersHaveRun() {
  double process_cpu = sys::ReadClock(CLOCK_PROCESS_CPUTIME_ID) - sys::CpuTime(0);
  double others_cpu = process_cpu - process_cpu_ - loops_cpu_;
  process_cpu_ = process_cpu;
  loops_cpu_ = 0;
  return others_cpu > kLeastCpuToSample;
}

// A thread that waits for a CPU looks like one that sleeps, and telling them apart costs a read of
// /proc. So until one is found runnable, they are looked at by turns, if they may have work.
bool HelperThreads::AnyMayBeWaiting() {
  if (any_runnable_ || choice_.ReasonAgainst()) return true;
  // If the CPUs have only just filled, the helpers of other processes may be what fills them. Ours
  // must then count their wait from the start, or the processes would take their bursts in turn.
  size_t most = HasIdleTime(idle_.no_idle_for) ? kMostLooksAtOnce : 1;
  for (size_t looks = std::min(most, not_looked_at_); looks > 0; looks--) {
    not_looked_at_--;
    if (HasIdleTimeNow(idle_.no_idle_for)) return false;
    ThreadRecord* record = helpers_[turn_++ % helpers_.size()];
    bool is_unreserved = record->reservation.phase() == Phase::kUnreserved;
    if (is_unreserved && Sampler(record->tid).IsRunnable()) return true;
  }
  return false;
}

// The wait of each boosted thread counts against the allowance. Of ordinary threads it matters only
// whether any has work. So those that seem asleep are left out while another is known to have some,
// or while a CPU is idle, since they would then have run.
LookAt HelperThreads::WhichToLookAt() {
  if (!AnyMayBeWaiting()) return LookAt::kNone;
  if (boost_ == Boost::kRealTime) return LookAt::kAll;
  return any_runnable_ || HasIdleTimeNow(idle_.no_idle_for) ? LookAt::kActive : LookAt::kAll;
}

BoostSample HelperThreads::TakeSamples(double elapsed, bool others_have_run) {
  BoostSample all;
  all.elapsed = elapsed;
  LookAt look_at = WhichToLookAt();
  busy_ = others_have_run || look_at != LookAt::kNone || any_never_sleeps_;
  v8_has_work_ = false;
  if (!busy_) return all;
  any_never_sleeps_ = false;
  ForEachHelper(helpers_, [&](HelperThread& helper) {
    bool was_sleepless = helper.never_sleeps();
    BoostSample sample = helper.TakeSample(elapsed, look_at, choice_.load());
    any_never_sleeps_ |= helper.never_sleeps();
    v8_has_work_ |= helper.role == Role::kV8 && !sample.asleep;
    if (helper.is_users()) return;
    // A thread that never sleeps has lost its boost alone, and need not take the others' with it.
    if (was_sleepless && !choice_.has_used_allowance()) return;
    all.cpu += sample.cpu;
    all.wait += sample.wait;
    all.asleep &= sample.asleep;
  });
  any_runnable_ = !all.asleep;
  return all;
}

void HelperThreads::SetBoosts(const Needs& needs) {
  const char* reason = needs.reason;
  Boost boost = needs.most;
  if (boost != Boost::kNone && choice_.ReasonAgainst()) {
    boost = Boost::kNone;
    reason = choice_.ReasonAgainst();
  } else if (boost == Boost::kRealTime && !sys::RealTimeIsSafe()) {
    boost = Boost::kNice;
    reason = "RLIMIT_RTTIME is finite";
  }
  constexpr const char* kNames[] = {"not boosted", "at nice -20", "boosted"};
  if (boost != boost_) logging::Debug("helper threads are %s: %s", kNames[int(boost)], reason);
  boost_ = boost;
  if (boost == Boost::kRealTime) watchdog.Raise();
  ForEachHelper(helpers_, [&](HelperThread& helper) { helper.SetBoost(boost); });
  if (boost != Boost::kRealTime) watchdog.Lower();
}

void HelperThreads::Supervise(double now, const Needs& needs, bool roles_changed,
                              IdleTime& idle_time) {
  loops_cpu_ += needs.cpu;
  if (needs.cpu > 0) {
    not_looked_at_ = helpers_.size();
    loops_ran_at_ = now;
  }

  // Only a thread that has run can have started another.
  bool may_have_new = roles_changed || busy_ || now - loops_ran_at_ < kMayStartThreadsFor;
  bool has_new = needs.roles.others && (!list_is_complete_ || (may_have_new && list_.HasChanged()));
  if (has_new) AddNewThreads();
  if (has_new || roles_changed) Select(needs.roles);

  double elapsed = now - sampled_at_;
  double interval = std::max(kLeastInterval, helpers_.size() * kIntervalPerThread);
  bool due = !helpers_.empty() && elapsed >= interval - kSampleInterval / 2;
  bool was_against = choice_.ReasonAgainst();
  if (due) {
    sampled_at_ = now;
    bool others_have_run = OthersHaveRun();
    if (others_have_run || busy_ || not_looked_at_ > 0) idle_ = idle_time.Read(needs.tid, now);
    BoostSample sample = TakeSamples(elapsed, others_have_run);
    choice_.Observe(sample, idle_.cpus, needs.server, idle_.no_idle_for);
  }
  bool changed = has_new || roles_changed || needs.most != most_;
  most_ = needs.most;
  if (changed || (due && (busy_ || was_against))) SetBoosts(needs);
}

}  // namespace sd
