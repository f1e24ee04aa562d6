// The addon's own threads, and the ways in which they wait.
#pragma once

#include <linux/futex.h>

#include <atomic>
#include <functional>

#include "sys.h"

// Starts a detached thread that takes none of the program's signals, and is never boosted. False
// if that fails, as it does on a thread that is reserved without reset-on-fork.
bool StartOwnThread(const char* name, std::function<void()> run);

// Safe in a signal handler.
inline void SleepFor(int nanoseconds) {
  timespec pause = {0, nanoseconds};
  nanosleep(&pause, nullptr);
}

// Wakes one waiting thread. It takes no lock, so it is safe in a signal handler.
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

 private:
  std::atomic<uint32_t> count_{0};
};

// A lock that the supervisor only ever tries, since its holder may be throttled.
class SpinLock {
 public:
  bool try_lock() { return !locked_.exchange(true); }
  void lock() {
    while (!try_lock()) SleepFor(50000);
  }
  void unlock() { locked_ = false; }

 private:
  std::atomic<bool> locked_{false};
};
