// Stands in for the code of native/supervisor/ that observes and obeys. The rule is the real one.
#pragma once

#include "../../../native/linux/cpu-limit.h"
#include "kernel.h"
#include "rule/step.h"

class SimulatedSupervisor {
 public:
  SimulatedSupervisor(Kernel& kernel, Thread& loop, std::vector<Thread>& helpers,
                      const Values& values)
      : kernel_(kernel), loop_(loop), helpers_(helpers), values_(values) {
    bounds_ = {values.Ms("min"),       values.Ms("max"),       values.Ms("guaranteed"),
               values.Ms("period"),    values.Ms("jobPeriod"), values("automatic") != 0,
               values("reclaim") != 0, values("server") != 0};
    kernel.Admit(kSupervisorShare);
    is_refused = !kernel.Reserve(loop, std::max(bounds_.min, values.Ms("first")), bounds_.period,
                                 bounds_.reclaim);
    due_ = values.Ms("phase");
  }

  bool is_refused;
  // What the scenarios look at.
  int steps = 0, probes = 0, writes = 0, trips = 0, boosts = 0;
  double time_in[kStates] = {};
  double reserved_time = 0;
  double boosted_time = 0;
  double largest_reclaiming = 0;
  double held() const { return (InPolicy() ? loop_.share() : kept_) + kept_for_helpers_; }

  void StepIfDue(double cpu_time) {
    double now = kernel_.now;
    // On the real kernel, a step then takes 50 to 80 ms.
    bool is_held_up = kernel_.overloaded_for > 10 * kMs && now < due_ + 60 * kMs;
    if (is_refused || now < due_ || is_held_up) return;
    steps++;
    Observation observation;
    observation.now = now;
    observation.is_late = now > due_ + 10 * kMs || (values_("isLate") && steps % 3 != 0);
    observation.step_cost = values_.Ms("stepCost");
    observation.limit = loop_.quota->share;
    if (observation.limit < kInfinity) {
      excess_.Charge(now, cpu_time, observation.limit * 100 * kMs, 100 * kMs);
      observation.over_limit = excess_.IsOverQuota();
    }
    observation.bandwidth_wanted = values_("wantsAt") && now >= values_.Ms("wantsAt");
    observation.free_share = [&](double most) { return FreeShare(most); };
    if (now - idle_.read_at() >= 1.5 * kSampleInterval) idle_.Observe(now, kernel_.IdleTotal());
    observation.loops = {ObserveLoop()};
    observation.helpers = {SampleHelpers(), kernel_.cpus, kept_for_helpers_};

    Actions actions = Step(state_, observation);
    double elapsed = observation.loops[0].sample.elapsed;
    if (elapsed > 0) Obey(actions.loops[0]);
    Obey(actions.helpers);
    time_in[InPolicy() ? state_in_policy_ : kOrdinary] += elapsed;
    reserved_time += held() * elapsed;
    boosted_time += is_boosted_ * elapsed;
    due_ = now + actions.interval;
  }

 private:
  bool InPolicy() const { return loop_.policy == Policy::kDeadline; }
  double RoomInOwnReservation() const {
    return 0.999 - kSupervisorShare - kept_ - kept_for_helpers_;
  }

  // As `BandwidthStore::FreeShare`.
  double FreeShare(double most) {
    probes++;
    double free = std::max(kernel_.free_share(), 0.0);
    return free >= std::min(most, RoomInOwnReservation()) ? most : free;
  }

  bool Keep(double& kept, double share) {
    if (share - kept > RoomInOwnReservation() || !kernel_.Admit(share - kept)) return false;
    kept = share;
    return true;
  }

  LoopObservation ObserveLoop() {
    double now = kernel_.now;
    LoopObservation loop = {
        1, bounds_, {}, InPolicy(), InPolicy() ? loop_.runtime : kept_ * bounds_.period};
    loop.wants_helpers = true;
    if (values_("isLocked") && steps % 7 == 0) return loop;
    Sample& sample = loop.sample;
    sample = {now - std::exchange(sampled_at_, now), loop_.cpu_time - last_.cpu_time, 0,
              idle_.no_idle_for()};
    // The time that it waited is read only while it has work, or is saturated.
    bool reads_wait = loop_.HasWork() || state_in_policy_ == kSaturated;
    bool has_slept = loop_.sleeps > last_.sleeps || !loop_.HasWork() || !last_.HasWork();
    double runnable = has_slept
                          ? std::min(loop_.runnable_time - last_.runnable_time, sample.elapsed - 1)
                          : sample.elapsed;
    sample.runnable = std::exchange(read_wait_, reads_wait) && reads_wait ? runnable : sample.cpu;
    if (loop_.HasWork() && InPolicy() && loop_.budget <= 0)
      loop.throttled_for = loop_.is_hung ? kInfinity : std::max(loop_.deadline - now, 1.0);
    // Reading its CPU time has the kernel charge its budget.
    if (InPolicy() && loop_.budget <= 0) loop_.is_throttled = true;
    last_ = loop_;
    return loop;
  }

  Sample SampleHelpers() {
    double elapsed = kernel_.now - helpers_sampled_at_;
    if (elapsed < 17.5 * kMs) return {};
    helpers_sampled_at_ = kernel_.now;
    double cpu_time = 0;
    bool has_work = false;
    for (const Thread& helper : helpers_) cpu_time += helper.cpu_time, has_work |= helper.HasWork();
    double cpu = cpu_time - std::exchange(helpers_cpu_time_, cpu_time);
    bool had_work = std::exchange(helpers_had_work_, has_work);
    return {elapsed, cpu, has_work && had_work ? elapsed : std::min(cpu, elapsed - 1),
            idle_.no_idle_for()};
  }

  void Write(double runtime, bool reclaim) {
    if (runtime == loop_.runtime && reclaim == loop_.reclaim) return;
    writes++;
    if (!kernel_.Reserve(loop_, runtime, bounds_.period, reclaim)) loop_.reclaim = reclaim;
    if (reclaim) largest_reclaiming = std::max(largest_reclaiming, loop_.share());
  }

  void Obey(const LoopActions& actions) {
    state_in_policy_ = actions.state;
    double least = std::min(bounds_.min, actions.runtime);
    if (!InPolicy()) {
      if (kernel_.now < free_at_) return;
      if (!actions.in_policy) return void(Keep(kept_, actions.runtime / bounds_.period));
      Keep(kept_, 0);
      if (!kernel_.Reserve(loop_, least, bounds_.period, actions.reclaim)) return;
    }
    bool leaves = !actions.in_policy && (Keep(kept_, least / bounds_.period) || !actions.must_keep);
    Write(actions.runtime, actions.reclaim);
    if (leaves) trips++, free_at_ = kernel_.Leave(loop_);
  }

  void Obey(const HelpersActions& actions) {
    Keep(kept_for_helpers_, actions.keep);
    boosts += actions.boosted && !is_boosted_;
    is_boosted_ = actions.boosted;
    for (Thread& helper : helpers_)
      helper.policy = is_boosted_ ? Policy::kRoundRobin : Policy::kFair;
  }

  Kernel& kernel_;
  Thread& loop_;
  std::vector<Thread>& helpers_;
  Values values_;
  Bounds bounds_;
  RuleState state_;
  IdleCounter idle_;
  Excess excess_;
  State state_in_policy_ = kReserved;
  double due_ = 0, free_at_ = 0, kept_ = 0, kept_for_helpers_ = 0;
  bool is_boosted_ = false;

  // As of the last samples.
  Thread last_ = {};
  double sampled_at_ = 0, helpers_sampled_at_ = 0, helpers_cpu_time_ = 0;
  bool read_wait_ = false, helpers_had_work_ = false;
};
