// Chooses whether helper threads are boosted, from samples alone. It serves rule 3 of
// docs/supervisor.md: the process's other threads run just behind its event loop, within one
// allowance.
//
// A boosted thread outranks every ordinary one, and the kernel gives it no budget. So the threads
// share one here, as a token bucket. Each also has a small bucket of its own, so that a thread
// which never sleeps loses its boost alone (rule 4).
//
//   boosted ───── the bucket is empty ──────────────────────────────────────► not boosted
//   not boosted ──┬─ out of work, and the bucket is half full ──────────────► boosted
//                 ├─ catching up, and the bucket is half full ──────────────► boosted
//                 └─ starved, and it is time to try again ──────────────────► boosted
//
// Without a boost, threads get little CPU time on a busy machine, however much they need. So one
// burst could leave a backlog that never drains, though the load is well within the allowance. As
// for an event loop, what tells such a server from a runaway is that it has been keeping up under
// heavy load. That earns the threads a larger burst, and time in which to catch up. They lose both
// when the load is over, or one burst as the program starts would count for ever.
//
// Threads that have earned nothing may need less than the allowance too. Only boosting them again
// shows how much they need. Each time that it is too much, the wait doubles. Every such try holds
// up the neighbours, so threads that get half of the allowance make none.
#pragma once

#include <algorithm>

#include "../linux/units.h"
#include "demand.h"

namespace sd {

struct Allowance {
  // The share that may be used for ever.
  double share;
  // The CPU time that may be used beyond that.
  double burst;
};

// One thread loses its boost after running for 100 ms without a break.
constexpr Allowance kEachThread = {0.75, 25 * kMs};

// It does not grow with the machine, since a large one runs more processes, and each has its own.
inline Allowance AllThreads(int cpus) {
  constexpr Allowance kUsual = {0.85, 60 * kMs};
  return cpus > 1 ? kUsual : Allowance{kUsual.share / 2, kUsual.burst / 2};
}

struct BoostSample {
  double elapsed = 0;
  double cpu = 0;
  // The time spent boosted, and yet waiting for a CPU.
  double wait = 0;
  bool asleep = true;
};

// Whether the process's helper threads, taken together, need a lot of CPU time.
enum class Load { kLight, kHeavy };

class Bucket {
 public:
  bool allows_boost() const { return allows_boost_; }

  void Observe(Allowance allowance, const BoostSample& sample, Load load) {
    // Boosted threads wait only for real-time threads. Counting that too keeps the helpers of
    // several processes, each within its own allowance, from filling the machine between them.
    double wait = allows_boost_ ? sample.wait : 0;
    double spent = sample.cpu + wait - allowance.share * sample.elapsed;
    bool keeps_up = load == Load::kHeavy && allows_boost_ && sample.asleep && spent < 0;
    if (load == Load::kLight && sample.asleep) ForgetKeepingUp();
    Spend(allowance, spent, keeps_up);
    CountTimeToCatchUp(sample.elapsed, keeps_up);
    double lost = kStarvedBelow * allowance.share * sample.elapsed - sample.cpu;
    lost_ = std::clamp(lost_ + lost, -kMostDebt, kMostDebt);
    unchanged_for_ += sample.elapsed;
    if (allows_boost_ && used_ >= allowance.burst) {
      LengthenOrResetRetry();
      SetAllowsBoost(false);
    } else if (!allows_boost_ && MayBeBoostedAgain(allowance, sample)) {
      SetAllowsBoost(true);
    }
  }

 private:
  void ForgetKeepingUp() {
    used_ = std::max(used_, 0.0);
    may_catch_up_for_ = 0;
  }

  // `spent` is what was used beyond the share, and is negative if less than that was used.
  void Spend(Allowance allowance, double spent, bool keeps_up) {
    double least = keeps_up ? -kMostBurstsSaved * allowance.burst : std::min(used_, 0.0);
    // A late sample finds them beyond the allowance, and that must be made up for too.
    double most = allows_boost_ ? kMostDebt : std::max(used_, allowance.burst);
    used_ = std::clamp(used_ + spent, least, most);
  }

  void CountTimeToCatchUp(double elapsed, bool keeps_up) {
    if (keeps_up) may_catch_up_for_ = std::min(may_catch_up_for_ + elapsed, kMostCatchUp);
    if (!allows_boost_) may_catch_up_for_ = std::max(may_catch_up_for_ - elapsed, 0.0);
  }

  // The three ways back in the diagram above.
  bool MayBeBoostedAgain(Allowance allowance, const BoostSample& sample) const {
    bool is_half_full = used_ <= allowance.burst / 2;
    if (is_half_full && (sample.asleep || may_catch_up_for_ > 0)) return true;
    bool starved = used_ == 0 && lost_ > allowance.burst;
    return starved && unchanged_for_ > retry_interval_;
  }

  // A boost that lasted less than a second was a try that failed.
  void LengthenOrResetRetry() {
    double longer = unchanged_for_ < kSecond ? 2 * retry_interval_ : 0;
    retry_interval_ = std::clamp(longer, kFirstRetry, kLastRetry);
  }

  void SetAllowsBoost(bool allows) {
    allows_boost_ = allows;
    unchanged_for_ = 0;
    lost_ = 0;
  }

  static constexpr double kMostDebt = 500 * kMs;
  // Threads that keep up save what they leave of their share, up to this many bursts.
  static constexpr double kMostBurstsSaved = 3;
  // Catching up ends when they have been without a boost for as long as they kept up, or this long.
  static constexpr double kMostCatchUp = 2 * kSecond;
  // A part of the allowance's share.
  static constexpr double kStarvedBelow = 0.5;
  static constexpr double kFirstRetry = 2 * kSecond;
  static constexpr double kLastRetry = 16 * kSecond;

  bool allows_boost_ = true;
  // What is missing from a full bucket. It is negative if the threads have saved some.
  double used_ = 0;
  double may_catch_up_for_ = 0;
  // How far the threads have fallen behind `kStarvedBelow`, since the last change. It is negative
  // if they are ahead. Otherwise one process's try would starve the others into trying too.
  double lost_ = 0;
  double unchanged_for_ = 0;
  double retry_interval_ = 0;
};

// The choice for all of a process's helper threads together.
class GroupBoost {
 public:
  // `server` is whether rule 2 applies to every event loop that the threads work for.
  void Observe(BoostSample sample, int cpus, bool server, double no_idle_for) {
    // Threads that wait for each other, as in a parallel collection, fill the machine only once.
    sample.wait = std::clamp(cpus * sample.elapsed - sample.cpu, 0.0, sample.wait);
    bucket_.Observe(AllThreads(cpus), sample, load());
    demand_.Observe(sample.elapsed, sample.cpu);
    double owed = sample.asleep ? 0 : Lag::kOwedPart * AllThreads(cpus).share * sample.elapsed;
    lag_.Observe(sample.elapsed, owed, sample.cpu);
    // Helpers can fill the machine at once, so idle time from just before says nothing. If they
    // gave up their boost for it, they would keep their allowance, and spend it a moment later.
    bool idle_time = needless_ ? StillHasIdleTime(no_idle_for, lag_) : HasIdleTimeNow(no_idle_for);
    needless_ = server && demand_.IsHeavy() && idle_time;
    if (!needless_) lag_ = {};
  }

  Load load() const { return demand_.IsHeavy() ? Load::kHeavy : Load::kLight; }
  bool has_used_allowance() const { return !bucket_.allows_boost(); }

  // Null if they may be boosted.
  const char* ReasonAgainst() const {
    if (has_used_allowance()) return "they have used up their allowance";
    return needless_ ? "they are heavy, and the machine has idle time" : nullptr;
  }

 private:
  Bucket bucket_;
  Demand demand_;
  Lag lag_;
  bool needless_ = false;
};

}  // namespace sd
