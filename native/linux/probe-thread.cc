#include "probe-thread.h"

#include "sampler.h"
#include "threads.h"

namespace sd {

// The thread and its owner share this, and the last to let go frees it. std::shared_ptr would need
// glibc 2.32, and Node runs on 2.28.
struct ProbeThread::Shared {
  std::atomic<int> tid{0};
  std::atomic<bool> closed{false};
  std::atomic<int> owners{2};
  WakeUp wake_up;

  void LetGo() {
    if (--owners == 0) delete this;
  }

  void Run(Cpus cpus) {
    if (cpus == kAnyCpu) {
      uint64_t every_cpu[128];
      memset(every_cpu, 0xff, sizeof every_cpu);
      syscall(SYS_sched_setaffinity, 0, sizeof every_cpu, every_cpu);
    }
    tid = sys::Tid();
    for (uint32_t seen = wake_up.count(); !closed; seen = wake_up.count()) wake_up.Wait(seen);
    LetGo();
  }
};

ProbeThread::ProbeThread(Cpus cpus) : shared_(new Shared) {
  if (!sys::MayReserve()) {
    start_error_ = -EPERM;
  } else if (!StartOwnThread("sd-probe", [shared = shared_, cpus] { shared->Run(cpus); })) {
    start_error_ = -EAGAIN;
  }
  if (start_error_) shared_->owners--;
}

ProbeThread::~ProbeThread() {
  Release();
  shared_->closed = true;
  Wake();
  shared_->LetGo();
}

void ProbeThread::Release() {
  if (tid() != 0 && sys::IsReserved(tid())) ShrinkAndDemote(tid());
}

int ProbeThread::tid() const { return shared_->tid; }

// /proc shows a thread as asleep a moment early, while it still holds the kernel's lock for its
// futex. Under PREEMPT_RT it can be preempted there. Given the least runtime just then, it would be
// throttled for hours with the lock held, and `Wake` would wait for that lock.
bool ProbeThread::IsAsleep() const {
  if (tid() == 0 || Sampler(tid()).IsRunnable()) return false;
  shared_->wake_up.WaitForKernelsLock();
  return true;
}

int ProbeThread::WaitUntilAsleep() const {
  constexpr double kLongestStart = 10 * kSecond;
  if (start_error_) return start_error_;
  for (double give_up_at = Now() + kLongestStart; !IsAsleep(); SleepFor(20 * kUs)) {
    if (Now() > give_up_at) return -ETIMEDOUT;
  }
  return 0;
}

void ProbeThread::Wake() { shared_->wake_up.Send(); }

sys::Attr ZeroBandwidth() {
  // The shortest period in which the least runtime is less than one of the kernel's units.
  double period = kLeastRuntime * kBandwidthUnit + 1;
  // These two are harmless to read, unlike the real-time sysctls beside them.
  auto limit = [](const char* path) { return NumberAt(ReadStart(path).chars) * kUs; };
  period = std::fmin(period, limit("/proc/sys/kernel/sched_deadline_period_max_us"));
  period = std::fmax(period, limit("/proc/sys/kernel/sched_deadline_period_min_us"));
  return sys::DeadlineAttr(kLeastRuntime, kLeastRuntime, period, sys::kFlagResetOnFork);
}

bool ShrinkAndDemote(int tid) {
  return sys::SetAttr(tid, ZeroBandwidth()) == 0 && sys::Demote(tid) == 0;
}

}  // namespace sd
