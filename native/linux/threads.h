// The addon's own threads, and the ways in which they wait.
#pragma once

#include <linux/futex.h>

#include <atomic>
#include <functional>

#include "sys.h"

namespace sd {

// Starts a detached thread that takes none of the program's signals, and is never boosted. False
// if that fails, as it does on a thread that is reserved without reset-on-fork.
bool StartOwnThread(const char* name, std::function<void()> run);

// Whether StartOwnThread started the calling thread.
bool IsAddonsThread();

// The layers above define these two, which keep the thread's record. The second ends any
// reservation.
void NeverBoostThisThread();
void BeforeThreadExits();

// For less than a second. It is safe in a signal handler.
inline void SleepFor(int nanoseconds) {
  timespec pause = {0, nanoseconds};
  nanosleep(&pause, nullptr);
}

// Wakes one waiting thread. It takes no lock of ours, so it is safe in a signal handler.
class WakeUp {
 public:
  // How often it has been sent.
  uint32_t count() const { return count_; }

  void Send() {
    count_++;
    syscall(SYS_futex, &count_, FUTEX_WAKE_PRIVATE, 1);
  }

  // Sleeps until the count is no longer `seen`, or until the time `until`.
  void Wait(uint32_t seen, double until = INFINITY) {
    timespec time = ToTimespec(until < INFINITY ? until : 0);
    syscall(SYS_futex, &count_, FUTEX_WAIT_BITSET_PRIVATE, seen, until < INFINITY ? &time : nullptr,
            nullptr, FUTEX_BITSET_MATCH_ANY);
  }

  // Returns once a thread that is entering `Wait` no longer holds the kernel's lock for this futex,
  // which `Send` needs. Moving no waiters takes that lock, and does nothing else.
  void WaitForKernelsLock() { syscall(SYS_futex, &count_, FUTEX_REQUEUE_PRIVATE, 0, 0L, &count_); }

 private:
  std::atomic<uint32_t> count_{0};
};

// A lock whose holder may be throttled. So whoever must stay responsive only tries it.
class SpinLock {
 public:
  bool try_lock() { return !locked_.exchange(true); }
  bool TryLockFor(double time) {
    for (double give_up_at = Now() + time; !try_lock(); SleepFor(50000)) {
      if (Now() > give_up_at) return false;
    }
    return true;
  }
  void lock() { TryLockFor(INFINITY); }
  void unlock() { locked_ = false; }

 private:
  std::atomic<bool> locked_{false};
};

}  // namespace sd
