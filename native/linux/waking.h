// Which signals a thread of this process can be sent without the program noticing.
//
// A signal from tgkill interrupts whatever syscall the thread is in, even with SA_RESTART: a long
// read returns early, and a sleep or a read on FUSE fails with EINTR. There are two exceptions.
// Everything here is safe in a signal handler.
#pragma once

#include <time.h>

namespace sd {

// The first is for a thread that runs. A timer on its own CPU clock expires at the next tick that
// finds it running, and raises `signal` only on the thread's way back to user mode. This returns
// the timer's id, or -errno. ENOSYS means that this kernel would raise the signal in a syscall too.
int NewCpuTimer(int tid, int signal);
void StartCpuTimer(int id);
void DeleteTimer(int id);

// The second is a thread that sleeps in a call whose callers all make it again.
enum class Wait {
  // It is running, or has gone.
  kNone,
  kEventLoop,
  // A futex, or `SleepUntil`.
  kRetried,
  // Any other syscall.
  kInterruptible,
  // The kernel does not say, as after setuid.
  kUnknown,
};
Wait WaitOf(int tid);

// Sleeps until `time` on CLOCK_MONOTONIC, whatever signals come. Returns 0 or an errno.
int SleepUntil(timespec time);

}  // namespace sd
