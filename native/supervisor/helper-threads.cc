#include "helper-threads.h"

#include <mutex>
#include <utility>

#include "../linux/log.h"
#include "watchdog-boost.h"

namespace sd {
namespace {

// Many threads are sampled less often, so that sampling costs the same. But however many there are,
// boosted ones are sampled once they have used a CPU for the least interval between them.
constexpr double kLeastInterval = 20 * kMs;
constexpr double kIntervalPerThread = 400 * kUs;
// Helpers that have used less than this between them since the last sample are taken to be idle.
constexpr double kLeastCpuToSample = 500 * kUs;
// Enough for Node's own helpers: those of libuv's pool, and V8's.
constexpr size_t kMostLooksAtOnce = 12;
// Once this many have been found to have work, looking at more says nothing new.
constexpr int kMostFoundRunnable = 32;
// For this long after an event loop has run, the work that it gave out may start threads.
constexpr double kMayStartThreadsFor = 200 * kMs;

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
  LowerWatchdog();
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
  v8_has_work_ = false;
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

BoostSample HelperThreads::TakeSamples(double elapsed, bool others_have_run, bool counts_unseen) {
  BoostSample all;
  all.elapsed = elapsed;
  LookAt look_at = WhichToLookAt();
  busy_ = others_have_run || look_at != LookAt::kNone || any_never_sleeps_;
  v8_has_work_ = false;
  if (!busy_) return all;
  any_never_sleeps_ = false;
  double helpers_cpu = 0;
  int found_runnable = 0;
  ForEachHelper(helpers_, [&](HelperThread& helper) {
    bool was_sleepless = helper.never_sleeps();
    BoostSample sample = helper.TakeSample(elapsed, look_at, choice_.load());
    helpers_cpu += sample.cpu;
    if (!sample.asleep && ++found_runnable == kMostFoundRunnable) look_at = LookAt::kNone;
    any_never_sleeps_ |= helper.never_sleeps();
    v8_has_work_ |= helper.role == Role::kV8 && !sample.asleep;
    if (helper.is_users()) return;
    // A thread that never sleeps has lost its boost alone, and need not take the others' with it.
    if (was_sleepless && !choice_.has_used_allowance()) return;
    all.cpu += sample.cpu;
    all.wait += sample.wait;
    all.asleep &= sample.asleep;
  });
  if (counts_unseen) {
    all.cpu += UnseenCpuTime(helpers_cpu);
  } else {
    seen_cpu_ = NAN;
  }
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
  if (boost == Boost::kRealTime) RaiseWatchdog();
  any_boost_waits_ = false;
  ForEachHelper(helpers_,
                [&](HelperThread& helper) { any_boost_waits_ |= !helper.SetBoost(boost); });
  if (boost != Boost::kRealTime) LowerWatchdog();
}

void HelperThreads::Supervise(double now, const Needs& needs, bool roles_changed,
                              IdleTime& idle_time) {
  loops_cpu_ += needs.cpu;
  if (needs.cpu > 0) {
    not_looked_at_ = helpers_.size();
    loops_ran_at_ = now;
  }

  // Only a thread that has run can have started another.
  if (roles_changed || busy_ || now - loops_ran_at_ < kMayStartThreadsFor) LookForNewThreads();
  unsigned list_version = ThreadListVersion();
  bool has_new = std::exchange(list_version_, list_version) != list_version;
  if (has_new || roles_changed) Select(needs.roles);

  auto has_passed = [now](double interval, double since) {
    return now - since >= interval - kSampleInterval / 2;
  };
  bool due = false;
  if (!helpers_.empty() && has_passed(kLeastInterval, checked_at_)) {
    checked_at_ = now;
    unsampled_cpu_ += OthersCpuTime();
    due = has_passed(helpers_.size() * kIntervalPerThread, sampled_at_) ||
          (boost_ != Boost::kNone && unsampled_cpu_ > kLeastInterval);
  }
  bool was_against = choice_.ReasonAgainst();
  if (due) {
    double elapsed = now - std::exchange(sampled_at_, now);
    bool others_have_run = std::exchange(unsampled_cpu_, 0) > kLeastCpuToSample;
    if (others_have_run || busy_ || not_looked_at_ > 0) idle_ = idle_time.Read(needs.tid, now);
    BoostSample sample = TakeSamples(elapsed, others_have_run, needs.roles.others);
    choice_.Observe(sample, idle_.cpus, needs.server, idle_.no_idle_for);
  }
  bool changed = has_new || roles_changed || needs.most != most_ || any_boost_waits_;
  most_ = needs.most;
  if (changed || (due && (busy_ || was_against))) SetBoosts(needs);
}

}  // namespace sd
