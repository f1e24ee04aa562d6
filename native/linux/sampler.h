// Reads the times and the state of one thread from /proc, without waking it. It allocates nothing,
// so it is safe in a signal handler.
#pragma once

#include "cbs.h"
#include "kernel-file.h"
#include "sys.h"

namespace sd {

// What /proc/TID/sched says. A kernel before 6.15 may lack that file, and then all are NaN.
struct SchedFile {
  Server server;
  double cpu_time = NAN;
  // How often the thread has gone to sleep.
  double sleeps = NAN;
};

class Sampler {
 public:
  // For a thread of this process.
  explicit Sampler(int tid = 0) : Sampler(getpid(), tid) {}
  // Any thread's id also serves as its `pid`.
  Sampler(int pid, int tid)
      : tid_(tid),
        stat_(pid, tid, "stat"),
        sched_(pid, tid, "sched"),
        schedstat_(pid, tid, "schedstat") {}

  int tid() const { return tid_; }

  // NaN if the thread has gone, or is in another process. Reading it also makes the kernel charge
  // the thread's budget.
  double CpuTime() const { return sys::CpuTime(tid_); }

  // The time that it has spent running, as last charged, and runnable but not running. The kernel
  // adds a wait to that only when the wait ends. They are NaN if /proc or the kernel does not say.
  struct Times {
    double cpu;
    double wait;
  };
  Times ReadTimes() {
    Text file = schedstat_.Read();
    return {NumberAt(file.chars), NumberAt(file.chars, 1)};
  }

  double WaitTime(double unknown = 0) {
    double time = ReadTimes().wait;
    return std::isnan(time) ? unknown : time;
  }

  sys::RunState ReadRunState() { return sys::ParseRunState(stat_.Read().chars); }

  // Running, waiting for a CPU, throttled with work to do, or being woken.
  bool IsRunnable() { return ReadRunState() != sys::RunState::kAsleep; }

  bool SleepsInterruptibly() {
    Text stat = stat_.Read();
    const char* name_end = strrchr(stat.chars, ')');
    return name_end && strncmp(name_end, ") S", 3) == 0;
  }

  SchedFile ReadSched() {
    constexpr size_t kLongestName = 15;
    Text sched = sched_.Read();
    // The thread's name comes first, and may look like a field.
    const char* text = sched.chars + std::min(strlen(sched.chars), kLongestName);
    SchedFile file;
    file.server = {NumberAfter(text, "\ndl.runtime"), NumberAfter(text, "\ndl.deadline")};
    file.sleeps = NumberAfter(text, "\nnr_voluntary_switches");
    // This one is in milliseconds, with six decimals.
    const char* cpu = strstr(text, "\nse.sum_exec_runtime");
    if (cpu) file.cpu_time = NumberAfter(cpu, ":") * kMs + NumberAfter(strchr(cpu, ':'), ".");
    return file;
  }

  // Gives back its descriptors, until it is next used.
  void Close() {
    for (KernelFile* file : {&stat_, &sched_, &schedstat_}) file->Close();
  }

 private:
  int tid_;
  KernelFile stat_;
  KernelFile sched_;
  KernelFile schedstat_;
};

}  // namespace sd
