// Reads the times and the state of one thread of this process, without waking it.
#pragma once

#include "kernel-file.h"
#include "sys.h"

namespace supervisor {

// The thread's Constant Bandwidth Server. All NaN if it is not reserved, or the kernel hides it.
struct Server {
  // The runtime left in this period, the kernel's q. It is negative after an overrun.
  double budget = NAN;
  // The scheduling deadline, the kernel's d, on the run queue's clock.
  double deadline = NAN;
};

class Sampler {
 public:
  explicit Sampler(int tid = 0)
      : tid_(tid), stat_(tid, "stat"), sched_(tid, "sched"), schedstat_(tid, "schedstat") {}

  int tid() const { return tid_; }

  // NaN if the thread has gone. Reading it also makes the kernel charge the thread's budget.
  double CpuTime() const { return sys::CpuTime(tid_); }

  // The time that it has spent runnable but not running. The kernel adds a wait to this only
  // when the wait ends. `unknown` if /proc or the kernel does not say.
  double WaitTime(double unknown = 0) {
    double time = NumberAt(schedstat_.Read().chars, 1);
    return std::isnan(time) ? unknown : time;
  }

  // Running, waiting for a CPU, or throttled with work to do.
  bool IsRunnable() {
    // The thread's name comes first, and may hold brackets.
    Text stat = stat_.Read();
    const char* name_end = strrchr(stat.chars, ')');
    return name_end && name_end[1] && name_end[2] == 'R';
  }

  // The same, but not while it is still being woken.
  bool IsOnRunQueue() { return sys::IsOnRunQueue(stat_.Read().chars); }

  // With `sleeps`, it also gives how often the thread has gone to sleep.
  Server ReadServer(double* sleeps = nullptr) {
    Text sched = sched_.Read();
    const char* text = sched.chars;
    // The name is at most 15 bytes long, and may look like a field.
    if (strlen(text) > 15) text += 15;
    if (sleeps) *sleeps = NumberAfter(text, "\nnr_voluntary_switches");
    return {NumberAfter(text, "\ndl.runtime"), NumberAfter(text, "\ndl.deadline")};
  }

  // Gives back its descriptors, until it is next used.
  void Close() {
    for (KernelFile* file : {&stat_, &sched_, &schedstat_}) file->Close();
  }

 private:
  int tid_;
  KernelFile stat_, sched_, schedstat_;
};

}  // namespace supervisor
