// The simulated host's scheduler: global EDF over Constant Bandwidth Servers, then SCHED_RR, then
// fair shares by group. It advances in fixed steps, and budgets are enforced at the tick.
#pragma once

#include <algorithm>

#include "../../../native/linux/idle-time.h"
#include "thread.h"

constexpr double kStep = 250 * kUs;
constexpr double kTick = 4 * kMs;
// What the kernel keeps of each CPU for ordinary threads.
constexpr double kFairServer = 0.05;

class Kernel {
 public:
  explicit Kernel(int cpus) : cpus(cpus), reserved_(kFairServer * cpus) {}

  const int cpus;
  double now = 0;
  std::vector<Thread*> threads;
  // As /proc shows it.
  double IdleTotal() const { return std::floor(idle_ / IdleCounter::kStep) * IdleCounter::kStep; }
  // For how long reserved threads have wanted more CPUs than there are.
  double overloaded_for = 0;
  // The least part of the machine that threads with priority have left, in any second.
  double least_left = 1;

  double free_share() const { return cpus - reserved_; }

  bool Admit(double change) {
    if (change > free_share() + 1e-9) return false;
    reserved_ += change;
    return true;
  }

  bool Reserve(Thread& thread, double runtime, double period, bool reclaim) {
    bool enters = thread.policy != Policy::kDeadline;
    if (!Admit(runtime / period - (enters ? 0 : thread.share()))) return false;
    thread.policy = Policy::kDeadline;
    thread.runtime = runtime;
    thread.period = period;
    thread.reclaim = reclaim;
    if (enters) Wake(thread);
    return true;
  }

  // Returns when its bandwidth is free, and it may enter again.
  double Leave(Thread& thread) {
    double free_at = std::max(thread.zero_lag_at(), now) + 2 * kMs;
    leaving_.emplace(free_at, thread.share());
    thread.policy = Policy::kFair;
    thread.is_throttled = thread.is_hung = false;
    return free_at;
  }

  void Advance() {
    for (; !leaving_.empty() && leaving_.begin()->first <= now; leaving_.erase(leaving_.begin()))
      reserved_ -= leaving_.begin()->second;
    bool is_tick = steps_++ % int(kTick / kStep) == 0;
    for (auto& list : ready_) list.clear();
    for (Thread* thread : threads) thread->group->runnable = 0;
    inactive_ = 0;
    for (Thread* thread : threads) Prepare(*thread, is_tick);

    int free = cpus;
    auto& [fair, round_robin, deadline] = ready_;
    overloaded_for = int(deadline.size()) > cpus ? overloaded_for + kStep : 0;
    RunFirst(deadline, free, [](Thread* it) { return it->deadline; });
    // The fair server runs at the end of a second in which ordinary threads have been starved.
    bool serves_fair = !fair.empty() &&
                       kFairServer * kSecond - left_ / cpus >= kSecond - long(now) % long(kSecond);
    if (!serves_fair) RunFirst(round_robin, free, [](Thread* it) { return it->queued_at; });
    NoteLeft(free);
    // Between ticks, an ordinary thread keeps its CPU.
    RunFirst(fair, free,
             [=](Thread* it) { return it->vruntime - (it->is_running && !is_tick) * 1e15; });
    if (serves_fair) RunFirst(round_robin, free, [](Thread* it) { return it->queued_at; });
    double least_waiting = kInfinity;
    for (Thread* it : fair) {
      if (!it->is_running) least_waiting = std::min(least_waiting, it->vruntime);
    }
    if (least_waiting < kInfinity) virtual_time_ = std::max(virtual_time_, least_waiting);
    // While nobody waits, nobody gets ahead.
    for (Thread* it : fair) {
      if (least_waiting == kInfinity) it->vruntime = virtual_time_;
    }
    idle_ += free * kStep;
    now += kStep;
  }

 private:
  void Wake(Thread& thread) {
    thread.queued_at = now;
    if (thread.policy != Policy::kDeadline || thread.is_throttled) return;
    if (thread.zero_lag_at() < now) {
      thread.deadline = now + thread.period;
      thread.budget = thread.runtime;
    }
  }

  bool TakeJob(Thread& thread) {
    if (thread.queue->empty()) return false;
    thread.job = thread.queue->front();
    thread.queue->pop_front();
    return true;
  }

  void Prepare(Thread& thread, bool is_tick) {
    if (!thread.HasWork() && TakeJob(thread)) Wake(thread);
    if (thread.policy == Policy::kDeadline) {
      if (is_tick && thread.budget <= 0) thread.is_throttled = true;
      if (thread.is_throttled && now >= thread.deadline && !thread.is_hung) Replenish(thread);
      if (!thread.HasWork() && thread.zero_lag_at() < now) inactive_ += thread.share();
    }
    if (!thread.HasWork()) return;
    thread.runnable_time += kStep;
    if (thread.is_throttled || (thread.policy == Policy::kFair && thread.quota->left <= 0)) return;
    thread.group->runnable += thread.policy == Policy::kFair;
    thread.vruntime = std::max(thread.vruntime, virtual_time_ - kTick);
    ready_[int(thread.policy)].push_back(&thread);
  }

  void Replenish(Thread& thread) {
    thread.is_throttled = false;
    for (; thread.budget <= 0; thread.budget += thread.runtime) thread.deadline += thread.period;
    if (thread.deadline < now) Wake(thread);
  }

  template <typename Key>
  void RunFirst(std::vector<Thread*>& ready, int& free, Key key) {
    int count = std::min<int>(free, ready.size());
    std::nth_element(ready.begin(), ready.begin() + count, ready.end(),
                     [&](Thread* a, Thread* b) { return key(a) < key(b); });
    for (int at = 0; at < int(ready.size()); at++) {
      ready[at]->is_running = at < count;
      if (at < count) Run(*ready[at]);
    }
    free -= count;
  }

  void Run(Thread& thread) {
    double ran = 0;
    while (ran < kStep && thread.HasWork()) {
      Job& job = thread.job;
      double part = std::min(job.left, kStep - ran);
      ran += part;
      job.left -= part;
      if (job.left > 0 && (job.left < kInfinity || job.source->IsOn(now))) break;
      job.source->responses.push_back(now + ran - job.due);
      job.source->pending--;
      bool yields = job.source->yields && thread.policy == Policy::kDeadline;
      job = {};
      if (yields) thread.budget = std::min(thread.budget, 0.0), thread.is_throttled = true;
      if (!TakeJob(thread)) thread.sleeps++;
      if (yields) break;
    }
    Charge(thread, ran);
  }

  void Charge(Thread& thread, double ran) {
    thread.cpu_time += ran;
    if (!thread.HasWork()) {
      thread.runnable_time -= kStep - ran;
      thread.is_running = false;
      idle_ +=
          ready_[0].size() + ready_[1].size() + ready_[2].size() <= size_t(cpus) ? kStep - ran : 0;
    }
    if (thread.policy == Policy::kFair) {
      thread.vruntime += ran * thread.group->runnable;
      thread.quota->left -= ran;
    } else if (thread.policy == Policy::kRoundRobin) {
      thread.slice_used += ran;
      if (thread.slice_used >= 100 * kMs) thread.slice_used = 0, thread.queued_at = now;
    } else {
      // The kernel counts inactive bandwidth for each CPU alone, so it can give out too much.
      double grub = std::max(thread.share(), (reserved_ - 2 * inactive_) / cpus);
      thread.budget -= ran * (thread.reclaim ? grub : 1);
      if (!thread.HasWork() && thread.budget <= 0) thread.is_throttled = true;
    }
  }

  void NoteLeft(int free) {
    left_ += free * kStep;
    if (steps_ % int(kSecond / kStep) > 0) return;
    least_left = std::min(least_left, std::exchange(left_, 0) / (cpus * kSecond));
  }

  long steps_ = 0;
  double reserved_;
  double inactive_ = 0;
  double idle_ = 0;
  double left_ = 0;
  double virtual_time_ = 0;
  std::multimap<double, double> leaving_;
  // By policy.
  std::vector<Thread*> ready_[3];
};
